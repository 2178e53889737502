local unpack = table.unpack or unpack
local n = 10
local function safe(b, row, col)
  for r = 0, row - 1 do
    local c = b[r + 1]
    if c == col or math.abs(c - col) == row - r then return false end
  end
  return true
end
local function place(b, row)
  if row == n then return 1 end
  local k = 0
  for c = 0, n - 1 do
    if safe(b, row, c) then
      local m = { unpack(b) }
      m[#m + 1] = c
      k = k + place(m, row + 1)
    end
  end
  return k
end
print(place({}, 0))

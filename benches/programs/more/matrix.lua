local n = 200
local function make(s)
  local m = {}
  for i = 0, n - 1 do
    local r = {}
    for j = 0, n - 1 do
      r[j + 1] = (i * j + s) % 7
    end
    m[i + 1] = r
  end
  return m
end
local a, b, c = make(1), make(2), make(0)
for i = 1, n do
  for j = 1, n do
    c[i][j] = 0
    for k = 1, n do
      c[i][j] = c[i][j] + a[i][k] * b[k][j]
    end
  end
end
print(c[18][34])

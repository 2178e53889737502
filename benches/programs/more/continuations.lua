local function count(n, k)
  if n == 0 then
    return k(0)
  else
    return count(n - 1, function(v) return k(v + 1) end)
  end
end
local t = 0
for _ = 1, 300 do
  t = t + count(10000, function(v) return v end)
end
print(t)

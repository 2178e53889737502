local s, l = 1, {}
for _ = 1, 300000 do
  s = s * 48271 % 2147483647
  l[#l + 1] = s
end
table.sort(l)
local d, n = {}, 0
for _, x in ipairs(l) do
  local k = "k" .. (x % 5000)
  d[k] = (d[k] or 0) + 1
end
for _ in pairs(d) do
  n = n + 1
end
print(l[1] .. " " .. n)

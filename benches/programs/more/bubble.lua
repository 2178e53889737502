local l, seed = {}, 7
local function nx()
  seed = seed * 48271 % 2147483647
  return seed
end
for i = 1, 2500 do
  l[i] = nx()
end
local function order(a)
  for i = 0, #a - 2 do
    for j = 1, #a - 1 - i do
      if a[j] > a[j + 1] then
        a[j], a[j + 1] = a[j + 1], a[j]
      end
    end
  end
end
order(l)
print(string.format("%d", l[101]))

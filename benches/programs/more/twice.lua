local function twice(f)
  return function(x) return f(f(x)) end
end
local s = twice(twice(twice(twice(function(x) return x + 1 end))))
local t = 0
for _ = 1, 300000 do
  t = s(t)
end
print(t)

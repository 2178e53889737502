local function compose(f, g)
  return function(x) return f(g(x)) end
end
local function add(n)
  return function(x) return x + n end
end
local t = 0
for r = 1, 30 do
  local f = compose(add(r), function(x) return x * 2 end)
  local l = {}
  for i = 1, 50000 do
    l[#l + 1] = f(i)
  end
  local p = function(x) return x % 3 == 0 end
  local m = {}
  for _, x in ipairs(l) do
    if p(x) then m[#m + 1] = x end
  end
  local g = function(a, b) return a + b end
  local s = 0
  for _, x in ipairs(m) do
    s = g(s, x)
  end
  t = t + s
end
print(t)

local function upto(n, a)
  if n == 0 then return a end
  return upto(n - 1, { n, a })
end
local function rev(l, a)
  if not l then return a end
  return rev(l[2], { l[1], a })
end
local function each(l, f)
  if not l then return nil end
  return { f(l[1]), each(l[2], f) }
end
local function total(l, s)
  if not l then return s end
  return total(l[2], s + l[1])
end
local s = 0
for i = 1, 300 do
  s = s + total(each(rev(upto(5000, nil), nil), function(x) return x * i end), 0)
end
print(s)

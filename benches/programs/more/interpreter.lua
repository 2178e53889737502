local function build(n)
  if n == 0 then
    return { t = "x" }
  elseif n % 2 == 0 then
    return { t = "a", build(n - 1), { t = "n", n } }
  else
    return { t = "m", build(n - 1), { t = "a", { t = "n", 1 }, { t = "n", 0 } } }
  end
end
local function ev(e, x)
  local t = e.t
  if t == "n" then
    return e[1]
  elseif t == "x" then
    return x
  elseif t == "a" then
    return ev(e[1], x) + ev(e[2], x)
  else
    return ev(e[1], x) * ev(e[2], x)
  end
end
local T = build(200)
local s = 0
for i = 1, 20000 do
  s = s + ev(T, i)
end
print(s)

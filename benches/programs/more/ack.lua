local function ack(m, n)
  if m == 0 then
    return n + 1
  elseif n == 0 then
    return ack(m - 1, 1)
  else
    return ack(m - 1, ack(m, n - 1))
  end
end
local function gcd(a, b)
  if b == 0 then
    return a
  else
    return gcd(b, a % b)
  end
end
local t = 0
for i = 1, 500000 do
  t = t + gcd(i, 360360)
end
print(ack(3, 9) + t)

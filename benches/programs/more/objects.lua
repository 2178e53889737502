local function account(s)
  local b = s
  return { deposit = function(n) b = b + n end, now = function() return b end }
end
local t = 0
for i = 1, 300000 do
  local a = account(i)
  for j = 1, 10 do
    a.deposit(j)
  end
  t = t + a.now()
end
print(string.format("%d", t))

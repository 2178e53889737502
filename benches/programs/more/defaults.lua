local function scaled(x, factor, offset)
  return x * (factor or 2) + (offset or 0)
end
local function total(count, step)
  step = step or 1
  local function go(n, sum)
    if n == 0 then return sum end
    return go(n - 1, (sum + scaled(n, nil, step)) % 1000003)
  end
  return go(count, 0)
end
print(total(3000000) + total(3000000, 3))

local function int(f, lo, hi, n)
  local s, h = 0.0, (hi - lo) / n
  for i = 0, n - 1 do
    s = s + f(lo + (i + 0.5) * h)
  end
  return s * h
end
print(math.floor(0.5 + 1000 * int(function(x) return math.sqrt(1 - x ^ 2) + x / 2 / 3 end, 0, 1, 5000000)))

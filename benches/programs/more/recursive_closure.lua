local paths
paths = function(x, y)
  if x == 0 or y == 0 then return 1 end
  return paths(x - 1, y) + paths(x, y - 1)
end
print(paths(12, 12))

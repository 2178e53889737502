local function add(a, b) return { x = a.x + b.x, y = a.y + b.y } end
local function scale(v, k) return { x = v.x * k, y = v.y * k } end
local p, v = { x = 0.0, y = 0.0 }, { x = 1.0, y = 0.5 }
for _ = 1, 2000000 do
  p = add(p, scale(v, 0.01))
  if p.x > 10 then p.x = 0.0 end
end
print(math.floor(p.y + 0.5))

-- Unifies random types under a substitution that is a dictionary; nil means failure.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local function random_type(depth)
  local roll = rand(20)
  if depth > 0 and roll > 2 then return {kind = "arrow", argument = random_type(depth - 1), answer = random_type(depth - 1)}
  elseif roll % 8 == 0 then return {kind = "base", label = rand(4) == 0 and "bool" or "int"}
  else return {kind = "var", id = rand(40)} end
end
local function walk(t, s)
  if t.kind == "var" and s[t.id] then return walk(s[t.id], s) end
  return t
end
local function occurs(id, t, s)
  t = walk(t, s)
  if t.kind == "var" then return id == t.id end
  return t.kind == "arrow" and (occurs(id, t.argument, s) or occurs(id, t.answer, s))
end
local function extend(id, t, s)
  if occurs(id, t, s) then return nil end
  s[id] = t
  return s
end
local function unify(a, b, s)
  if not s then return nil end
  a, b = walk(a, s), walk(b, s)
  if a.kind == "var" and b.kind == "var" and a.id == b.id then return s
  elseif a.kind == "var" then return extend(a.id, b, s)
  elseif b.kind == "var" then return extend(b.id, a, s)
  elseif a.kind == "base" and b.kind == "base" and a.label == b.label then return s
  elseif a.kind == "arrow" and b.kind == "arrow" then return unify(a.answer, b.answer, unify(a.argument, b.argument, s)) end
  return nil
end
local types, solved, bindings = {}, 0, 0
for n = 1, 300 do types[n] = random_type(3) end
for _, a in ipairs(types) do
  for _, b in ipairs(types) do
    local solution = unify(a, b, {})
    if solution then
      solved = solved + 1
      for _ in pairs(solution) do bindings = bindings + 1 end
    end
  end
end
print(string.format("%d %d", solved, bindings))

-- Tokenizes, parses and evaluates random arithmetic expressions.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local function generate(depth)
  if depth == 0 then return string.format("%d", rand(1000)) end
  local a = generate(depth - 1)
  local b = generate(rand(depth))
  local k = rand(3)
  if k == 0 then return a .. " + " .. b
  elseif k == 1 then return "(" .. a .. " - " .. b .. ")"
  else return a .. " * " .. b end
end
local function is_digit(c) return c >= "0" and c <= "9" end
local function tokenize(line)
  local found, i = {}, 1
  while i <= #line do
    local c = line:sub(i, i)
    if c == " " then i = i + 1
    elseif is_digit(c) then
      local start = i
      while i <= #line and is_digit(line:sub(i, i)) do i = i + 1 end
      found[#found + 1] = tonumber(line:sub(start, i - 1))
    else found[#found + 1] = c; i = i + 1 end
  end
  found[#found + 1] = "end"
  return found
end
local tokens, position, expression
local function peek() return tokens[position] end
local function advance() position = position + 1; return tokens[position - 1] end
local function factor()
  local token = advance()
  if token ~= "(" then return {value = token} end
  local inner = expression()
  if advance() ~= ")" then error("expected a bracket") end
  return inner
end
local function product()
  local node = factor()
  while peek() == "*" do local op = advance(); node = {op = op, lhs = node, rhs = factor()} end
  return node
end
function expression()
  local node = product()
  while peek() == "+" or peek() == "-" do local op = advance(); node = {op = op, lhs = node, rhs = product()} end
  return node
end
local function eval(n)
  if n.value then return n.value
  elseif n.op == "+" then return (eval(n.lhs) + eval(n.rhs)) % 10007
  elseif n.op == "-" then return (eval(n.lhs) - eval(n.rhs)) % 10007
  else return eval(n.lhs) * eval(n.rhs) % 10007 end
end
local total = 0
for _ = 1, 8000 do
  tokens, position = tokenize(generate(7)), 1
  total = total + eval(expression())
end
print(string.format("%d", total))

-- Runs a stack machine whose program counts the steps of Collatz sequences.
local function op(kind) return function(arg) return {kind = kind, arg = arg} end end
local constant, load, store, arith = op "constant", op "load", op "store", op "arith"
local jump, jump_zero, halt = op "jump", op "jump_zero", {kind = "halt"}
local function apply(o, a, b)
  if o == "add" then return a + b
  elseif o == "sub" then return a - b
  elseif o == "mul" then return a * b
  elseif o == "div" then return math.floor(a / b)
  else return a % b end
end
local function run(program, input)
  local stack, memory, pc = {}, {[0] = input, 0}, 0
  while true do
    local ins = program[pc + 1]
    pc = pc + 1
    local kind = ins.kind
    if kind == "constant" then table.insert(stack, ins.arg)
    elseif kind == "load" then table.insert(stack, memory[ins.arg])
    elseif kind == "store" then memory[ins.arg] = table.remove(stack)
    elseif kind == "arith" then
      local b = table.remove(stack)
      local a = table.remove(stack)
      table.insert(stack, apply(ins.arg, a, b))
    elseif kind == "jump" then pc = ins.arg
    elseif kind == "jump_zero" then if table.remove(stack) == 0 then pc = ins.arg end
    else return memory[1] end
  end
end
local collatz = {load(0), constant(1), arith("sub"), jump_zero(24),
  load(1), constant(1), arith("add"), store(1),
  load(0), constant(2), arith("mod"), jump_zero(19),
  load(0), constant(3), arith("mul"), constant(1), arith("add"), store(0), jump(0),
  load(0), constant(2), arith("div"), store(0), jump(0), halt}
local total = 0
for start = 1, 8000 do total = total + run(collatz, start) end
print(string.format("%d", total))

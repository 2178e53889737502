-- Plays the game of life on a torus, with a list of rows of booleans.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local size = 64
local offsets = {{-1, -1}, {-1, 0}, {-1, 1}, {0, -1}, {0, 1}, {1, -1}, {1, 0}, {1, 1}}
local function neighbours(grid, row, column)
  local alive = 0
  for _, d in ipairs(offsets) do
    if grid[(row + d[1] - 1) % size + 1][(column + d[2] - 1) % size + 1] then alive = alive + 1 end
  end
  return alive
end
local function survives(alive, n) return n == 3 or (alive and n == 2) end
local function next_generation(grid)
  local new = {}
  for row = 1, size do
    local cells = {}
    for column = 1, size do cells[column] = survives(grid[row][column], neighbours(grid, row, column)) end
    new[row] = cells
  end
  return new
end
local function population(grid)
  local n = 0
  for _, cells in ipairs(grid) do for _, c in ipairs(cells) do if c then n = n + 1 end end end
  return n
end
local board = {}
for r = 1, size do board[r] = {}; for c = 1, size do board[r][c] = rand(3) == 0 end end
for generation = 1, 300 do
  board = next_generation(board)
  if generation % 100 == 0 then print(string.format("%d: %d", generation, population(board))) end
end

"""From checked configs to a plan: the points of the grid, each with the id that it is stored under."""

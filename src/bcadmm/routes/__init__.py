"""Ways round obstacles, for agents and flights. Nothing here knows a solver."""

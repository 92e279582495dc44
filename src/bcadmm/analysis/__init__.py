"""Tables, claims, plots and renders, all made from result folders."""

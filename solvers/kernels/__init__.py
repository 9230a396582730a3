"""How the compiled functions are declared and cached, and the linear algebra that they share."""

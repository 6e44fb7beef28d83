"""Design problems: what may be built, at what price, and the limits it must meet."""

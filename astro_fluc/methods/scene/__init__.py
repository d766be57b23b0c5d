"""The scene: steady light and varying points, seen through each row's own weights."""

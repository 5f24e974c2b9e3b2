"""Questions put to a cube. None needs the model, and each reads only the chunks it must."""

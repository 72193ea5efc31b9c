"""Pictures of a surface, made without OpenGL. The viewer's window shares their colours and framing."""

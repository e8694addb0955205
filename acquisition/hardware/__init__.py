"""The rig and its instruments, and keeping them safe."""

"""What the modules and commands that stand in for those of LinuxCNC have in common."""

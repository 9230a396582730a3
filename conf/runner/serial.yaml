# This process alone, without Ray.
name: serial

"""From landmark displacements to wheel commands."""

"""The network: `web` chooses what to show, `levels` stacks it, `layout` places it, and `figure` draws it."""

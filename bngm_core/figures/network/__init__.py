"""The network: `levels` stacks the nodes, `layout` places them and routes the links, and `figure` draws them."""

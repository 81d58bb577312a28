"""What every layer needs to run: errors, progress, the cache of compiled code and the pools of workers."""

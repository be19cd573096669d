"""Files on any system: paths, durable writes, copies, and what a file's first bytes tell."""

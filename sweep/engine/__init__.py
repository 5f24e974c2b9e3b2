"""How a study is computed: the block plan, the driver, and what the workers do."""

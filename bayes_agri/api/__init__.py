"""The public verbs and result types, which only delegate."""

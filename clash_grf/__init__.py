"""Early warning of harm to any group in a randomised experiment."""

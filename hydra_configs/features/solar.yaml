recipe: solar

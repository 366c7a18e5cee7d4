recipe: roof

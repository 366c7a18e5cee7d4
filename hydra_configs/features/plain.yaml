recipe: plain

"""A scikit-learn model on solarjax's windows, ranked beside solarjax's own by `compare`.

    python examples/scikit_learn.py [FILE] [SETTING=VALUE ...]

It writes extra_trees.csv, runs/default and runs/comparison.
"""

import subprocess
import sys

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

import solarjax

files = [word for word in sys.argv[1:] if "=" not in word]
settings = [word for word in sys.argv[1:] if "=" in word]
spans = solarjax.windows(files or None, *settings)
train, test = spans.augmented, spans.test  # what solarjax's own model trains on, so that neither has more
train_rows, test_rows = (np.hstack([s.sequences.reshape(len(s), -1), s.context]) for s in (train, test))

outputs = []
for targets, weights in zip(train.targets.T, train.weights.T):  # one forest a horizon
    forest = ExtraTreesRegressor(50, min_samples_leaf=10, max_features=0.3, random_state=0)
    counted = weights > 0
    forest.fit(train_rows[counted], targets[counted], sample_weight=weights[counted] ** 2)
    outputs.append(forest.predict(test_rows))
test.to_frame(np.column_stack(outputs)).to_csv("extra_trees.csv", index=False)

solarjax.Forecaster(*settings).fit(files or None).save("runs/default", overwrite=True)
subprocess.run([sys.executable, "-m", "solarjax", "compare", "runs/default", "extra_trees.csv"], check=True)

"""From two AnnData objects to one picture: ``python joint_picture.py``.

It needs anndata and matplotlib. The two assays are simulated, so that it runs with no download:
put ``anndata.read_h5ad(...)`` in place of step 1 for your own.
"""

import anndata
import matplotlib.pyplot as plt
import numpy as np

import ucoot

# 1. Two assays of one tissue. They share no cell and no feature, and only the RNA is labelled.
rng = np.random.default_rng(0)
TYPES = np.array(["T cell", "B cell", "NK cell", "Monocyte"])
FREQUENCIES = [0.45, 0.3, 0.15, 0.1]
PROGRAMS = rng.normal(size=(len(TYPES), 8))


def assay(prefix: str, cells: int, features: int, column: str) -> anndata.AnnData:
    """Counts that follow each cell's state, with its type in `column`."""
    types = rng.choice(len(TYPES), cells, p=FREQUENCIES)
    states = PROGRAMS[types] + 0.3 * rng.normal(size=(cells, 8))
    counts = rng.poisson(20 * np.exp(0.25 * states @ rng.normal(size=(8, features))))
    data = anndata.AnnData(counts.astype(np.float32), obs={column: TYPES[types]})
    data.obs_names = [f"{prefix}-{index}" for index in range(cells)]
    return data


rna = assay("rna", 400, 200, "cell_type")
protein = assay("protein", 300, 30, "true_type")

# 2. Align them. The labels take no part in the solve: they are only carried across afterwards.
result = ucoot.align(
    rna, protein, method="auto", normalize="log1p", source_label_column="cell_type"
)
print(result)

# 3. Write the shared space, the matches and the carried labels into both objects.
result.annotate(rna, protein, dimensions=10)
print(protein.obs.head())

# 4. Draw both. With scanpy, a UMAP of `joint` is
#    sc.pp.neighbors(joint, use_rep="X_ucoot"); sc.tl.umap(joint); sc.pl.umap(joint, color="assay")
protein.obs["cell_type"] = protein.obs["ucoot_label"]
joint = anndata.concat({"RNA": rna, "Protein": protein}, label="assay")
points = np.asarray(joint.obsm["X_ucoot"])
figure, panels = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
for panel, key in zip(panels, ["assay", "cell_type"], strict=True):
    for value in joint.obs[key].unique():
        chosen = points[np.asarray(joint.obs[key] == value)]
        panel.scatter(chosen[:, 0], chosen[:, 1], s=8, label=value)
    panel.set(title=key, xlabel="Component 1", ylabel="Component 2")
    panel.legend()
figure.savefig("joint_picture.png")

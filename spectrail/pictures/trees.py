"""Draw a fragmentation tree, from the precursor on the left to its fragments on the right."""

from pathlib import Path

from spectrail.chemistry.trees.decomposition import formula_from
from spectrail.chemistry.trees.tree import Tree
from spectrail.pictures.canvas import BLUE, GREY, canvas, label


def draw_tree(tree: Tree, title: str, path: Path) -> None:
    places: dict[int, tuple[int, float]] = {}
    leaves = 0

    def place(node: int, depth: int) -> float:
        nonlocal leaves
        rows = [place(child, depth + 1) for child, parent in enumerate(tree.parents) if parent == node]
        leaves += not rows
        places[node] = depth, (rows[0] + rows[-1]) / 2 if rows else -leaves
        return places[node][1]

    place(0, 0)
    levels = 1 + max(depth for depth, _ in places.values())
    with canvas(path, min(max(1.9 * levels, 4), 60), min(0.55 * leaves + 1, 60)) as figure:
        axes = figure.add_subplot(xlim=(-0.5, levels - 0.5), ylim=(-leaves - 0.6, -0.4))
        axes.set_axis_off()
        axes.set_title(label(f"{tree.formula} {tree.adduct.name}: {title}", 80), size=10)
        for node, (x, y) in places.items():
            edge = {"boxstyle": "round", "ec": BLUE, "fc": "#eff6ff", "lw": 0.5 + 2 * tree.intensity[node]}
            text = f"{formula_from(tree.ions[node])}{tree.adduct.name[-1]}\n{tree.mz[node]:.4f}"
            axes.text(x, y, text, size=7.5, ha="center", va="center", bbox=edge)
            if (parent := tree.parents[node]) >= 0:
                axes.plot([x - 1, x - 1, x], [places[parent][1], y, y], color=GREY, linewidth=1)
                loss = formula_from(tree.ions[parent] - tree.ions[node])
                axes.text(x - 0.5, y + 0.05, f"-{loss}", size=6.5, ha="center", va="bottom")

import nbformat
from nbclient import NotebookClient


def test_a_long_run_shows_its_bar_in_a_notebook():
    cell = nbformat.v4.new_code_cell(
        "import pennylane_qara as qara, pennylane_qara.filters.progress as progress\n"
        "progress._PATIENCE = 0\n"
        "qara.qara_filter(range(9), 3, method='mean', device='lightning.qubit')"
    )
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=[cell])).execute()
    assert any("100%" in output.get("text", "") for output in notebook.cells[0].outputs)

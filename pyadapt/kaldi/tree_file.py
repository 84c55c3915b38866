"""`tree` files. Both directions keep their own stack, since trees can be deeper than Python's."""

from pathlib import Path

from pyadapt.kaldi.files import read_object, write_object
from pyadapt.kaldi.stream import Reader, Writer
from pyadapt.model.tree import LEAF, NO_NODE, PDF_CLASS_KEY, SPLIT, Tree, TreeBuilder
from pyadapt.runtime import limits


def read_tree_file(path: Path) -> Tree:
    return read_object(path, read_tree)


def write_tree_file(path: Path, tree: Tree, binary: bool = True) -> None:
    write_object(path, write_tree, tree, binary)


def read_tree(reader: Reader) -> Tree:
    reader.expect("ContextDependency")
    width = reader.count("phones of context", limits.CONTEXT_WIDTH)
    position = reader.count("as the central position", width - 1)
    reader.expect("ToPdf")
    builder = TreeBuilder()
    root = _read_nodes(reader, builder, width)
    reader.expect("EndContextDependency")
    if root == NO_NODE:
        reader.fail("is an empty tree")
    return builder.build(root, width, position)


def _read_nodes(reader: Reader, builder: TreeBuilder, width: int) -> int:
    # Each unfinished node: its key, its yes values if it is a split, how many children it has, and those read so far.
    unfinished: list[tuple[int, list[int] | None, int, list[int]]] = [(0, None, 1, [])]
    while True:
        key, values, size, children = unfinished[-1]
        if len(children) == size:
            unfinished.pop()
            if not unfinished:
                return children[0]
            reader.expect(")" if values is None else "}")
            node = builder.table(key, children) if values is None else builder.split(key, values, *children)
            unfinished[-1][3].append(node)
        elif (kind := reader.expect("CE", "SE", "TE", "NULL")) in ("CE", "NULL"):
            children.append(builder.leaf(reader.count("as a pdf", limits.PDFS)) if kind == "CE" else NO_NODE)
        else:
            key = reader.integer()
            if not PDF_CLASS_KEY <= key < width:
                reader.fail(f"asks about position {key} of a window of {width} phones")
            limits.check_size(reader.where, "levels in the tree", len(unfinished), limits.TREE_NODES)
            if kind == "SE":
                unfinished.append((key, reader.integers().tolist(), 2, []))
            else:
                unfinished.append((key, None, reader.count("branches", limits.PHONES), []))
            reader.expect("{" if kind == "SE" else "(")


def write_tree(writer: Writer, tree: Tree) -> None:
    writer.token("ContextDependency")
    writer.integer(tree.context_width)
    writer.integer(tree.central_position)
    writer.token("ToPdf")
    pending: list[int | str] = ["EndContextDependency", tree.root]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            writer.token(node)
            writer.newline()
        elif node == NO_NODE:
            writer.token("NULL")
        else:
            kind, children = tree.kinds[node], tree.children_of(node)
            writer.token("CE" if kind == LEAF else "SE" if kind == SPLIT else "TE")
            writer.integer(int(tree.keys[node]))
            if kind == SPLIT:
                writer.integers(tree.yes_values(node))
            elif kind != LEAF:
                writer.integer(len(children), "I")
            if kind != LEAF:
                writer.token("{" if kind == SPLIT else "(")
                pending += ["}" if kind == SPLIT else ")", *reversed(children)]

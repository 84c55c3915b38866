import faiss
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyadapt.methods.cpda import graphs
from pyadapt.methods.cpda.neighbours import NeighbourSearch


@given(st.integers(0, 10**6), st.integers(1, 80), st.integers(1, 12), st.booleans())
def test_small_searches_equal_brute_force(seed, count, k, same_class):
    rng = np.random.default_rng(seed)
    points = rng.integers(-2, 3, (count, 3)).astype(np.float32)  # many duplicates, ties and zeros
    classes, sources = rng.integers(4, size=count), rng.integers(9, size=count)
    search = graphs.nearest_of_same_class if same_class else graphs.nearest_of_other_classes
    found = search(points, classes, sources, k)
    allowed = ((classes[:, None] == classes) == same_class) & (sources[:, None] != sources)
    distances = np.where(allowed, ((points[:, None] - points) ** 2).sum(axis=2), np.inf)
    padded = np.pad(distances, ((0, 0), (0, k)), constant_values=np.inf)
    np.testing.assert_array_equal(np.sort(found.distances), np.sort(padded)[:, :k])
    np.testing.assert_array_equal(np.take_along_axis(padded, found.indices, 1), found.distances)
    assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in found.indices)


def test_a_large_search_finds_nearly_all_that_faiss_finds_exactly():
    points = np.random.default_rng(0).standard_normal((12000, 8), np.float32)
    numbers = np.arange(len(points))
    found = NeighbourSearch(points, numbers, numbers).nearest(10).indices[::20]
    exact = faiss.knn(points[::20], points, 11)[1][:, 1:]
    assert 0.95 < np.mean([np.isin(true, ours) for true, ours in zip(exact, found)]) < 1


def test_a_large_search_survives_identical_points():
    numbers = np.arange(10001)
    found = NeighbourSearch(np.zeros((len(numbers), 2), np.float32), numbers, numbers).nearest(3)
    assert (found.indices >= 0).all()
    assert not found.distances.any()


def test_products_and_scatter_equal_their_dense_forms():
    points = np.random.default_rng(1).standard_normal((40, 4), np.float32)
    graph = graphs.heat_graph(graphs.nearest_of_all(points, np.arange(40), 40), width=3.0, reach=4.0)
    gaps = points[:, None] - points
    distances = (gaps**2).sum(axis=2)
    weights = np.where((distances > 0) & (distances <= 4), np.exp(-distances / 3), 0)
    assert graph.total_weight() == pytest.approx(weights.sum(), rel=1e-5)
    np.testing.assert_allclose(graph.times(points), 2 * weights @ points, atol=1e-4)
    expected = np.einsum("ij,ija,ijb->ab", weights, gaps, gaps) / weights.sum()
    np.testing.assert_allclose(graph.mean_scatter(points), expected, atol=1e-5)

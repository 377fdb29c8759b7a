import itertools

import numpy as np
import pytest

from dgmoments.results.drawing import numbered_faces
from dgmoments.results.drawing.camera import NOTHING, Camera
from dgmoments.results.drawing.numbered_faces import draw_numbered_faces, face_colour


def box(low, high, first):
    """The triangles of a box, the number of each one's face, and the faces' centres."""
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))), float)
    triangles, marks = [], {}
    for face, (axis, end) in enumerate(itertools.product(range(3), (low, high)), first):
        square = corners[corners[:, axis] == end[axis]]
        triangles += [square[:3], square[1:]]
        marks[face] = square.mean(axis=0)
    return np.array(triangles), np.repeat(list(marks), 2), marks


@pytest.fixture
def drawn(analytic, monkeypatch, tmp_path):
    """Draw facets, and return the texts of the labels and the picture."""
    texts, draw_labels = set(), numbered_faces.draw_labels

    def record(axes, labels):
        texts.update(label.text for label in labels)
        draw_labels(axes, labels)

    def draw(corners, numbers, marks, unit="$x^$"):
        points = corners.reshape(-1, corners.shape[2])
        facets = np.arange(len(points)).reshape(len(corners), -1)
        draw_numbered_faces(points, facets, numbers, marks, tmp_path / "faces.png", unit)
        return texts, analytic.read_picture(tmp_path / "faces.png")[..., :3]

    monkeypatch.setattr(numbered_faces, "draw_labels", record)
    return draw


def pixels_of_hue(picture, face):
    colour = np.array(face_colour(face))
    scaled = picture / np.maximum(picture.max(axis=2, keepdims=True), 0.1)
    return np.count_nonzero(abs(scaled - colour / colour.max()).max(axis=2) < 0.01)


def test_the_nearest_triangle_is_seen_where_two_cross():
    sheet = np.array([[-50, -50, 0], [50, -50, 0], [0, 80, 0]], float)
    slanted = sheet + np.outer(sheet[:, 0], [0, 0, 1])
    seen, nearness = Camera(np.eye(3), np.zeros(3), 1, 10, 4).look(np.array([sheet, slanted]))
    assert (seen == [0] * 5 + [1] * 5).all()
    np.testing.assert_allclose(nearness[0], np.maximum(np.arange(10) - 4.5, 0), atol=1e-12)
    assert (Camera(np.eye(3), np.full(3, 99), 1, 4, 4).look(sheet[None])[0] == NOTHING).all()


def test_the_faces_of_a_cavity_are_shown_as_hidden(drawn):
    outer, inner = box((0, 0, 0), (4, 3, 2), 1), box((1, 1, 0.5), (2, 2, 1.5), 7)
    arrays = (np.concatenate([outer[k], inner[k]]) for k in (0, 1))
    texts, picture = drawn(*arrays, outer[2] | inner[2])
    assert texts == {*"123456", *(f"({face})" for face in range(7, 13))}
    assert min(pixels_of_hue(picture, face) for face in range(1, 13)) > 2000


def test_a_thin_plate_within_a_part_is_shown_as_hidden(drawn):
    triangles, numbers, marks = box((0, 0, 0), (4, 3, 2), 1)
    plate = box((2, 1, 0.5), (3, 2, 1.5), 7)[0][:2]
    marks[7] = np.array([2, 1.5, 1])
    texts, picture = drawn(np.concatenate([triangles, plate]), [*numbers, 7, 7], marks, "")
    assert texts == {*"123456", "(7)"}
    assert pixels_of_hue(picture, 7) > 2000


def test_the_ends_of_a_hair_are_found(drawn):
    texts, _ = drawn(*box((0, 0, 0), (2000, 1, 1), 1))
    assert texts == set("123456")


def test_an_outline(drawn):
    corners = np.array([[0, 0], [3, 0], [3, 1], [0, 1], [0, 0]], float)
    edges = np.stack([corners[:-1], corners[1:]], axis=1)
    texts, picture = drawn(edges, [1, 2, 3, 4], dict(enumerate(edges.mean(axis=1), 1)))
    assert texts == set("1234")
    assert min(pixels_of_hue(picture, face) for face in range(1, 5)) > 800

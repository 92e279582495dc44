"""Textbook geometry on whole arrays."""

import itertools
from collections.abc import Iterator

import numpy as np

from bcadmm.arrays import Array


def steps(frames: Array) -> Iterator[tuple[Array, Array]]:
    """Each straight step; a single frame is a step that stands still."""
    return itertools.pairwise(frames if len(frames) > 1 else [frames[0], frames[0]])


def origin_to_segments(a: Array, b: Array) -> Array:
    along = b - a
    share = -np.sum(a * along, axis=-1) / np.maximum(np.sum(along * along, axis=-1), 1e-300)
    return np.linalg.norm(a + np.clip(share, 0, 1)[..., None] * along, axis=-1)


def origin_to_triangles(corners: Array) -> Array:
    """The distances to triangles (triangles, 3, 3)."""
    following = np.roll(corners, -1, axis=1)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    is_above = (np.einsum("tki,ti->tk", np.cross(corners, following), normals) > 0).all(axis=1)
    heights = np.abs(np.sum(normals * corners[:, 0], axis=1))
    return np.where(is_above, heights, origin_to_segments(corners, following).min(axis=1))


def winding(points: Array, faces: Array) -> Array:
    """How often a closed surface with the corners `faces` (faces, d, d) winds round each point."""
    arms = faces[None] - points[:, None, None]
    if faces.shape[1] == 2:
        rays = arms @ [1, 1j]
        return np.angle(rays[..., 1] * rays[..., 0].conj()).sum(axis=1) / (2 * np.pi)
    unit = arms / np.maximum(np.linalg.norm(arms, axis=-1, keepdims=True), 1e-300)
    cosines = np.sum(unit * np.roll(unit, 1, axis=2), axis=(2, 3))
    return np.arctan2(np.linalg.det(unit), 1 + cosines).sum(axis=1) / (2 * np.pi)


def inside_closed(points: Array, vertices: Array, triangles: Array, labels: Array) -> Array:
    """Which points lie within any of the labelled surfaces that is closed and wound one way."""
    inside = np.zeros(len(points), np.bool_)
    for label in np.unique(labels):
        own = triangles[labels == label]
        edges = np.c_[own.ravel(), np.roll(own, 1, axis=1).ravel()]
        if np.array_equal(np.sort(edges @ [len(vertices), 1]), np.sort(edges @ [1, len(vertices)])):
            inside |= np.abs(winding(points, vertices[own])) > 0.5
    return inside

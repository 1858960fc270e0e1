"""The camera's mount, from the chain of transforms on /tf_static."""

from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Mount
from fitl_core.errors import InputError
from fitl_core.wire import BASE_FRAME, TF_STATIC


class StaticFrames:
    """Collects TFMessages, which may come from several publishers and in any order."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Any]] = {}

    def add(self, message: Any) -> None:
        for link in message.transforms:
            self._links[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/"), link.transform

    @property
    def names(self) -> list[str]:
        return sorted({*self._links, *(parent for parent, _ in self._links.values())})

    def mount(self, camera: str, base: str = "") -> Mount | None:
        """The pose of frame `camera` in frame `base`, or None while no chain joins them.

        Without a `base`, it is the joined frame called base_footprint, or else base_link, under any prefix.
        """
        camera = camera.lstrip("/")
        usual = [name for last in (BASE_FRAME, "base_link") for name in self.names if name.split("/")[-1] == last]
        above_camera = self._ancestors(camera)
        for candidate in [base.lstrip("/")] if base else usual:
            above_base = self._ancestors(candidate)
            if common := next((name for name in above_camera if name in above_base), None):
                pose = np.linalg.solve(self._pose(above_base, common), self._pose(above_camera, common))
                return Mount(pose[:3, 3], pose[:3, :3], camera)
        return None

    def _ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]][0] not in chain:
            chain.append(self._links[chain[-1]][0])
        return chain

    def _pose(self, chain: list[str], ancestor: str) -> Array:
        """The 4 × 4 pose of the chain's first frame in one of its ancestors."""
        from transforms3d.quaternions import quat2mat

        pose = np.eye(4)
        for child in chain[: chain.index(ancestor)]:
            t, q = self._links[child][1].translation, self._links[child][1].rotation
            position, wxyz = np.array([t.x, t.y, t.z]), np.array([q.w, q.x, q.y, q.z])
            if not (np.isfinite(position).all() and abs(np.linalg.norm(wxyz) - 1) < 0.05):
                problem = f"the transform to {child} holds NaN, or a quaternion that is no rotation"
                raise InputError(TF_STATIC, problem, "Correct it where it is published.")
            pose = np.r_[np.c_[quat2mat(wxyz), position], [[0, 0, 0, 1]]] @ pose
        return pose

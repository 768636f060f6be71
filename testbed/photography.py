"""A simulated scan, and the pictures that its camera would have taken of a mesh."""

import numba
import numpy as np
from PIL import Image

from agent.storage.flight_log import LogWriter
from testbed.rig import Rig

_NOISE = np.random.default_rng(7).uniform(-1, 1, (64, 64, 64))
_SKY = 215.0


class Witness(Rig):
    """Notes where the drone and its camera really were."""

    def __init__(self, **options):
        self.shots, self.positions = [], []
        super().__init__(**options)

    def step(self, frozen=False):
        super().step(frozen)
        truth = self.truth
        if truth.photos > len(self.shots):
            self.shots.append(truth)
        if self.state in ("approaching", "flying"):
            self.positions.append(truth.position)

    def fly_out(self, mission, **start):
        self.mission = self.upload(mission)
        self.do("start", **start)
        self.until(lambda: self.events("finished"), 1200)
        self.run(0.2)
        return self

    def write_log(self, file):
        file.unlink(missing_ok=True)
        writer = LogWriter(file)
        writer.write([each for each in self.storage.flights[-1] if each.channel != "setpoint"])
        writer.close()
        return file


def axis_of(truth):
    heading, pitch = np.radians([truth.heading_deg, truth.gimbal_pitch_deg])
    return [np.sin(heading) * np.cos(pitch), np.cos(heading) * np.cos(pitch), np.sin(pitch)]


def photograph(shots, folder, patterned, plain=(), width=800, view_deg=80.0, first=1):
    """A JPEG for each shot. Both parts of the scene are triangles; `plain` has no pattern."""
    folder.mkdir(exist_ok=True)
    triangles = np.concatenate([patterned, np.reshape(plain, (-1, 3, 3))])
    focal = width / 2 / np.tan(np.radians(view_deg) / 2)
    for number, shot in enumerate(shots, first):
        heading, forward = np.radians(shot.heading_deg), np.array(axis_of(shot))
        right = np.array([np.cos(heading), -np.sin(heading), 0])
        axes, place = np.array([right, np.cross(forward, right), forward]), np.array(shot.position)
        depths = np.full((width * 3 // 4, width), np.inf)
        nearest = _rasterise((triangles - place) @ axes.T, focal, depths)
        picture = _shade(triangles, len(patterned), nearest, depths, place, axes, focal, _NOISE)
        picture += np.random.default_rng(number).normal(0, 1.5, picture.shape)
        image = Image.fromarray(picture.clip(0, 255).astype(np.uint8))
        image.save(folder / f"IMG_{number:04d}.JPG", quality=90)
    return folder


@numba.njit(cache=True, error_model="numpy")
def _rasterise(triangles, focal, depths):
    """The nearest triangle at each pixel. They are in the camera's frame."""
    height, width = depths.shape
    nearest = np.full(depths.shape, -1)
    for index in range(len(triangles)):
        a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        if max(a[2], b[2], c[2]) <= 0:
            continue
        left, right, top, bottom = 0, width, 0, height
        if min(a[2], b[2], c[2]) > 0.01:
            xs = a[0] / a[2], b[0] / b[2], c[0] / c[2]
            ys = a[1] / a[2], b[1] / b[2], c[1] / c[2]
            left = max(int(focal * min(xs) + width / 2) - 1, 0)
            right = min(int(focal * max(xs) + width / 2) + 1, width)
            top = max(int(focal * min(ys) + height / 2) - 1, 0)
            bottom = min(int(focal * max(ys) + height / 2) + 1, height)
        p, q, r = np.cross(b, c), np.cross(c, a), np.cross(a, b)
        volume = a[0] * p[0] + a[1] * p[1] + a[2] * p[2]
        for row in range(top, bottom):
            y = (row + 0.5 - height / 2) / focal
            for column in range(left, right):
                x = (column + 0.5 - width / 2) / focal
                u = (p[0] * x + p[1] * y + p[2]) / volume
                v = (q[0] * x + q[1] * y + q[2]) / volume
                w = (r[0] * x + r[1] * y + r[2]) / volume
                if u >= 0 and v >= 0 and w >= 0 and 1 / (u + v + w) < depths[row, column]:
                    depths[row, column], nearest[row, column] = 1 / (u + v + w), index
    return nearest


@numba.njit(cache=True, error_model="numpy")
def _shade(triangles, patterned, nearest, depths, place, axes, focal, noise):
    """Daylight on a pattern that fills all space, with detail from 4 m down to two pixels."""
    height, width = depths.shape
    picture = np.full((height, width), _SKY)
    light, at = np.zeros(len(triangles)), np.empty(3)
    for row in range(height):
        for column in range(width):
            index = nearest[row, column]
            if index < 0:
                continue
            if light[index] == 0:
                a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
                normal = np.cross(b - a, c - a)
                facing = abs(0.3 * normal[0] + 0.5 * normal[1] + 0.8 * normal[2])
                light[index] = 95 + 45 * facing / np.sqrt(np.sum(normal**2))
            x, y = (column + 0.5 - width / 2) / focal, (row + 0.5 - height / 2) / focal
            depth = depths[row, column]
            pattern, size = 0.0, 4.0
            at[:] = place
            for axis in range(3):
                at[axis] += depth * (x * axes[0, axis] + y * axes[1, axis] + axes[2, axis])
            while index < patterned and size > max(2 * depth / focal, 0.03):
                fade = min(size * focal / (2 * depth) - 1, 1.0)
                pattern += fade * _value(noise, at[0] / size, at[1] / size, at[2] / size + 7 * size)
                size /= 2.13
            picture[row, column] = light[index] * (1 + 0.35 * pattern)
    return picture


@numba.njit(cache=True)
def _value(noise, x, y, z):
    i, j, k, total = int(np.floor(x)), int(np.floor(y)), int(np.floor(z)), 0.0
    for corner in range(8):
        a, b, c = i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2)
        weight = (1 - abs(x - a)) * (1 - abs(y - b)) * (1 - abs(z - c))
        # The shifts keep the table from repeating within a picture.
        total += weight * noise[a & 63, b & 63, (c + 5 * (a >> 6) + 23 * (b >> 6)) & 63]
    return total

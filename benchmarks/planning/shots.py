"""The shots that the benchmark plans."""

import json
from pathlib import Path

import numpy as np

from planners import MissionError, load_mission, parse_mission
from planners.shot.model import Shot


def generated(count: int) -> list[Shot]:
    """Shots of 2 to 8 keyframes, about half of them too fast for a camera drone."""
    return [wandering(2 + seed % 7, seed) for seed in range(count)]


def wandering(keyframes: int, seed: int = 0) -> Shot:
    """Legs of 20 to 150 m at 2 to 9 m/s, looking at the ground to one side."""
    random, legs = np.random.default_rng(seed), keyframes - 1
    lengths, headings = random.uniform(20, 150, legs), np.cumsum(random.normal(0, 0.8, legs))
    steps = lengths * np.array([np.cos(headings), np.sin(headings)])
    ground = np.cumsum(np.vstack([[0, 0], steps.T]), axis=0)
    aside = np.append(headings, headings[-1]) + random.uniform(0.8, 2.2, keyframes)
    targets = ground + (random.uniform(30, 80, keyframes) * [np.cos(aside), np.sin(aside)]).T
    times = np.append(0, np.cumsum(lengths / random.uniform(2, 9, legs)))
    heights = random.uniform(15, 35, keyframes)
    frames = [
        {"t": time, "position": [*spot, height], "look_at": [*target, 0]}
        for time, spot, height, target in zip(
            times.tolist(), ground.tolist(), heights.tolist(), targets.tolist(), strict=True
        )
    ]
    shot = parse_mission(
        {"version": 1, "id": f"wander-{seed}", "kind": "shot", "keyframes": frames}
    )
    assert isinstance(shot, Shot)
    return shot


def in_folder(folder: Path) -> list[Shot]:
    shots = []
    for file in sorted(folder.glob("*.json")):
        try:
            mission = load_mission(file)
        except MissionError as error:
            print(f"left out: {error}")
            continue
        if isinstance(mission, Shot):
            shots.append(mission)
    return shots


def halved(shot: Shot) -> Shot:
    duration = shot.duration or shot.keyframes[-1].t - shot.keyframes[0].t
    return shot.model_copy(update={"duration": duration / 2})


def save(shot: Shot, file: Path) -> None:
    file.write_text(json.dumps(shot.model_dump(mode="json", exclude_unset=True)))

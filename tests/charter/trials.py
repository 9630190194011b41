"""A made-up trial in three tables. The high dose causes rashes and falls."""

import numpy as np
import pandas as pd

import clash_grf as cg

START = pd.Timestamp("2024-01-01")


def tables(size=600, seed=0):
    rng = np.random.default_rng(seed)
    arm = rng.choice(["placebo", "low", "high"], size)
    entry = START + pd.to_timedelta(np.sort(rng.integers(0, 300, size)), "D")
    people = pd.DataFrame(
        {
            "id": [f"P{k:04}" for k in range(size)],
            "arm": arm,
            "safety": np.where(np.arange(size) % 50 == 7, "N", "Y"),
            "age": rng.integers(40, 90, size),
            "sex": rng.choice(["F", "M"], size),
            "entered": entry,
            "last_seen": entry + pd.to_timedelta(rng.integers(70, 200, size), "D"),
            "rash": (rng.random(size) < 0.2 + 0.35 * (arm == "high")).astype(int),
        }
    )
    labs = pd.concat(
        pd.DataFrame({"id": people["id"], "test": test, "value": rng.normal(size=size)})
        for test in ("ALT", "AST")
    ).sample(frac=1, random_state=seed)
    owner = np.repeat(np.arange(size), rng.poisson(0.6 + 0.9 * (arm == "high")))
    events = pd.DataFrame(
        {
            "id": people["id"].to_numpy()[owner],
            "term": rng.choice(["fall", "nausea"], len(owner)),
            "on": entry[owner] + pd.to_timedelta(rng.integers(0, 120, len(owner)), "D"),
        }
    )
    return {"people": people, "labs": labs.reset_index(drop=True), "events": events}


def first(data, count):
    """The tables as they stood when the safety population had `count` people."""
    people = data["people"]
    people = people[(people["safety"] == "Y").cumsum() <= count]
    return {name: table[table["id"].isin(people["id"])] for name, table in data.items()}


def by_hand(data):
    """The join that a statistician would otherwise write."""
    frame = data["people"].query("safety == 'Y'")
    alt = data["labs"].query("test == 'ALT'").set_index("id")["value"]
    falls = data["events"].query("term == 'fall'")
    return frame.assign(value=frame["id"].map(alt), falls=frame["id"].isin(falls["id"]))


def falls(outcome, delta=0.05, **more):
    return cg.Endpoint(outcome, delta, table="events", where="term = fall", **more)


ENDPOINTS = {
    "rash": cg.Endpoint(cg.Binary("rash"), 0.05),
    "liver": cg.Endpoint(cg.Continuous("value"), 0.2, table="labs", where="test = ALT"),
    "falls": falls(cg.FromEvents("any")),
}


def charter(**changes):
    settings = {
        "table": "people",
        "id": "id",
        "where": "safety = Y",
        "treatment": "arm",
        "control": "placebo",
        "treated": ["low", "high"],
        "covariates": ["age", "sex"],
        "learner": cg.Linear(),
        "endpoints": ENDPOINTS,
    }
    return cg.Charter(**settings | changes)


def figures(look):
    """A look's numbers and verdict, without its words."""
    words = ("notes", "concerns", "settings")
    return {key: value for key, value in look.to_dict().items() if key not in words}


def all_figures(result):
    return {key: figures(look) for key, look in result.looks.items()}


def save(data, folder):
    folder.mkdir()
    for name, table in data.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


DATA = tables()
CHARTER = charter()
WITH_LOOKS = charter(looks=[180, 360, 540])

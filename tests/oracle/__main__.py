"""Compares our encoder and decoder with Yamcs's on random dictionaries. Run by `make oracle`.

It fails on a difference that the manual does not list, and keeps that dictionary for a look.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import datetime
from pathlib import Path
from random import Random

from groundsys.common.errors import ProtocolError
from groundsys.xtce import reader
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.encoder import encode

from .trials import command_trial, packet_trial

MANUAL = Path(__file__).parents[2] / "docs" / "dialects.md"


def ours(trial):
    try:
        dictionary = reader.read([("trial.xml", trial.xml.encode())], dialect="yamcs")
        if "arguments" in trial.job:
            return {"result": encode(dictionary, "Go", trial.job["arguments"]).data.hex()}
        decoder, packet = Decoder(dictionary), bytes.fromhex(trial.job["packet"])
        first, second = decoder.decode(packet, "Root"), decoder.decode(packet, "Root")
        assert repr(first.values) == repr(second.values), "the shortcut reads other values"
        return {"error": str(first.problem)} if first.problem else {"result": first.values}
    except ProtocolError as error:
        return {"error": str(error)}


def alike(own, theirs):
    if isinstance(own, bytes):
        return theirs == {"hex": own.hex()}
    if isinstance(own, datetime):
        return theirs == {"unix_ms": round(own.timestamp() * 1000)}
    if isinstance(own, dict) and isinstance(theirs, dict):
        return own.keys() == theirs.keys() and all(alike(own[n], theirs[n]) for n in own)
    if isinstance(own, list) and isinstance(theirs, list):
        return len(own) == len(theirs) and all(map(alike, own, theirs, strict=True))
    if isinstance(own, int | float) and isinstance(theirs, float):
        return math.isclose(own, theirs, rel_tol=1e-12)
    return own == theirs


def agree(own, theirs):
    if "error" in own or "error" in theirs:
        return False
    if isinstance(values := theirs["result"], str):
        return own["result"] == values
    # Yamcs gives a list of values for each parameter, and we do so only for one that repeats.
    return alike(own["result"], {n: v[0] if len(v) == 1 else v for n, v in values.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jars", type=Path, required=True, help="the folder of Yamcs's jars")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=5000, help="of commands, and of packets")
    options = parser.parse_args()
    if not shutil.which("java"):
        sys.exit("The oracle needs a JDK, 17 or later, such as Debian's openjdk-17-jdk-headless.")
    source, folder = Path(__file__).with_name("Oracle.java"), Path(tempfile.mkdtemp())
    java = ["java", "-cp", f"{options.jars}/*", str(source)]
    random, tally, manual = Random(options.seed), Counter(), MANUAL.read_text().lower()
    with subprocess.Popen(java, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as yamcs:
        for number in range(2 * options.trials):
            what, make = [("commands", command_trial), ("packets", packet_trial)][number % 2]
            trial, file = make(random), folder / f"{number}.xml"
            file.write_text(trial.xml)
            print(json.dumps({"file": str(file), **trial.job}), file=yamcs.stdin, flush=True)
            own, theirs = ours(trial), json.loads(yamcs.stdout.readline())
            listed = [name for name in trial.quirks if f"| {name.lower()} |" in manual]
            if (same := agree(own, theirs)) or listed:
                tally[what, "the same" if same else f"listed: {listed[0]}"] += 1
                file.unlink()
            else:
                tally[what, "NOT LISTED"] += 1
                print(f"{file} {trial.job}\n  ours:  {own}\n  Yamcs: {theirs}")
    for (what, outcome), times in sorted(tally.items()):
        print(f"{times:6} {what}, {outcome}")
    if any(folder.iterdir()):
        sys.exit(1)
    folder.rmdir()


if __name__ == "__main__":
    main()

"""Who speaks in each file of a folder, as far as the paths tell."""

import re
from collections.abc import Mapping
from typing import Literal

from pyadapt.runtime.console import log, some

SpeakerRule = Literal["auto", "folder", "parent", "prefix", "file", "one"]

# Folders that are named for what they hold.
_NO_SPEAKER = re.compile(r"(wav|flac|mp3|audio|clip|speech|sound|recording|data)e?s?[0-9]*|(train|dev|test)([-_].*)?")


def speakers_of(texts: Mapping[str, str | None], rule: SpeakerRule, root: str) -> dict[str, str]:
    """`texts` has each file's transcript, if known, by its relative path with no suffix. `root` names the folder."""
    paths = {name: name.split("/") for name in texts}
    own = {name: "-".join(parts) for name, parts in paths.items()}
    if rule == "one":
        return dict.fromkeys(paths, root or "speaker")
    if rule == "prefix":
        return {name: _fields(parts[-1])[0] for name, parts in paths.items()}
    if rule != "auto":
        level = {"folder": 0, "parent": -2}.get(rule)
        return {name: parts[level] if level is not None and parts[1:] else own[name] for name, parts in paths.items()}
    passed_over = []
    while paths and all(parts[1:] and _NO_SPEAKER.fullmatch(parts[0].lower()) for parts in paths.values()):
        passed_over += sorted({parts[0] for parts in paths.values()})
        paths = {name: parts[1:] for name, parts in paths.items()}
    if passed_over:
        log.info("the folders %s are not taken for speakers; --speakers folder overrides", some(passed_over))
    if len({tuple(parts[:-1]) for parts in paths.values()}) > 5 * len({parts[0] for parts in paths.values()}):
        log.info("each top folder is one speaker, with all the folders in it; --speakers parent overrides")
    loose = {name: _fields(parts[0]) for name, parts in paths.items() if not parts[1:]}
    named = _from_file_names(loose, texts)
    if named:
        found = some(dict.fromkeys(named.values()))
        log.info("speakers are taken from the files' names: %s; --speakers overrides", found)
    elif len(loose) > 1:
        log.info(
            "%d files are in no speaker's folder, so each is its own speaker unless a tier or a list names one; "
            "--speakers overrides",
            len(loose),
        )
    return {name: parts[0] if parts[1:] else named.get(name, own[name]) for name, parts in paths.items()}


def _fields(stem: str) -> list[str]:
    return re.findall(r"[^-_ .]+", stem) or [stem]


def _from_file_names(fields: Mapping[str, list[str]], texts: Mapping[str, str | None]) -> dict[str, str]:
    """The first field of the names that groups the files, and not by what is said: 7_ann_2 is Ann's third 'seven'."""
    count = min(map(len, fields.values()), default=0)
    for place in range(count if count > 1 else 0):
        groups: dict[str, list[str | None]] = {}
        for name, parts in fields.items():
            groups.setdefault(parts[place], []).append(texts[name])
        if not 1 < len(groups) <= len(fields) / 2:
            continue
        alike = sum(len(said) for said in groups.values() if said[0] and len(set(said)) == 1) > len(fields) * 0.9
        is_counter = all(map(str.isdigit, groups)) and (place > 0 or max(map(len, groups)) == 1)
        if not is_counter and not (alike and len({texts[name] for name in fields}) > 1):
            return {name: parts[place] for name, parts in fields.items()}
    return {}

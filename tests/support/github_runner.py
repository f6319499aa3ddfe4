"""Stand-ins for a GitHub runner, and for the `gh` and `popstore` that a workflow's steps call.

Run as a script, this file is those commands. The release's assets are in a JSON file, and a store is a line of text to
which each update adds a letter.
"""

import json
import os
import sys
from pathlib import Path

STORE = Path("popstore.duckdb")


def run_workflow(steps, workspace, commands):
    """Run the steps' commands as a runner does, up to the first that fails. True if none did."""
    import re
    import subprocess

    outputs = workspace / "outputs"
    environment = os.environ | {"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}", "GITHUB_OUTPUT": str(outputs)}

    def holds(clause):
        if clause == f"hashFiles('{STORE}') != ''":
            return (workspace / STORE).exists()
        other_than = re.fullmatch(r"steps\.update\.outputs\.code != '(\d+)'", clause)[1]
        return outputs.read_text(encoding="utf-8") != f"code={other_than}\n"

    return all(
        subprocess.run(["bash", "-ec", step["run"]], cwd=workspace, env=environment).returncode == 0
        for step in steps
        if "run" in step and ("if" not in step or all(map(holds, step["if"].split(" && "))))
    )


def gh(github, fault, _, command, *arguments):
    """`gh release`, by its manual. A `fault` cuts a transfer half-way, and `--clobber` deletes before it uploads."""
    assets = github["assets"]
    if command == "list":
        tags = ["v1", *["store"] * github["has_release"]]
        print("\n".join(tags) if "--jq" in arguments else json.dumps([{"tagName": tag} for tag in tags]))
    elif command == "view":
        listed = [{"name": name, "size": len(text), "state": state} for name, (text, state) in assets.items()]
        print(json.dumps({"assets": listed}))
    elif command == "download":
        options = dict(zip(arguments[1::2], arguments[2::2], strict=True))
        text, state = assets[options["--pattern"]]
        assert state == "uploaded"
        Path(options.get("--dir", "."), options["--pattern"]).write_text(_sent(text, fault), encoding="utf-8")
    elif command == "delete-asset":
        del assets[arguments[1]]
    else:
        assert github["has_release"] == (command == "upload")
        github["has_release"] = True
        for file in (Path(argument) for argument in arguments if argument.endswith(".duckdb")):
            assert "--clobber" in arguments or file.name not in assets
            state = "starter" if fault == "fails" else "uploaded"
            assets[file.name] = _sent(file.read_text(encoding="utf-8"), fault), state


def popstore(github, fault, command, *_):
    if command == "update" and not fault:
        with STORE.open("a", encoding="utf-8") as store:
            store.write(github["addition"])
        sys.exit(10)


def _sent(text, fault):
    return text[: len(text) // 2] if fault else text


if __name__ == "__main__":
    record = Path(os.environ["STAND_IN_GITHUB"])
    github = json.loads(record.read_text(encoding="utf-8"))
    github["calls"].append(call := sys.argv[2 + (sys.argv[1] == "gh")])
    fault = github["faults"].get(f"{call} {github['calls'].count(call)}")
    try:
        {"gh": gh, "popstore": popstore}[sys.argv[1]](github, fault, *sys.argv[2:])
    finally:
        record.write_text(json.dumps(github), encoding="utf-8")
    sys.exit(fault == "fails")

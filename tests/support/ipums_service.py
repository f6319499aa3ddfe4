"""IPUMS's extract API as its documentation describes it, for a loopback server, with faults on demand."""

import hashlib
import json
from urllib.parse import parse_qs, urlsplit

KEY = "test-key-1f3a9c"


class Service:
    def __init__(self, codebook, data, variables):
        self.files = {"ipumsi_00001.xml": codebook.read_bytes(), "ipumsi_00001.dat.gz": data.read_bytes()}
        self.variables = set(variables)
        self.url = self.download_url = None
        self.orders, self.requests = [], []
        self.statuses = ["queued", "started", "produced", "completed"]  # what a new order goes through
        self.faults = {}  # by a piece of "METHOD /path": the replies to give first

    def __call__(self, request):
        address = urlsplit(request.path)
        line, key = f"{request.command} {address.path}", request.headers.get("Authorization")
        body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
        self.requests.append((line, key))
        for piece, replies in self.faults.items():
            if piece in line and replies:
                return request.reply(**replies.pop(0))
        if key != KEY:
            return self._json(request, {"error": f"Access disallowed for {key}"}, 403 if key else 401)
        name = address.path.rpartition("/")[2]
        if name in self.files:
            return request.reply(self.files[name])
        query = parse_qs(address.query)
        if (query.get("collection"), query.get("version")) != (["ipumsi"], ["2"]):
            return self._json(request, {"detail": "collection and version are required"}, 400)
        if line == "POST /extracts":
            return self._submit(request, json.loads(body))
        if line == "GET /extracts":
            return self._json(request, {"data": [self._entry(n) for n in range(len(self.orders), 0, -1)]})
        if not 0 < int(name) <= len(self.orders):
            return self._json(request, {"detail": "not found"}, 404)
        statuses = self.orders[int(name) - 1]["statuses"]
        del statuses[: len(statuses) > 1]
        return self._json(request, self._entry(int(name)))

    def _submit(self, request, definition):
        if invalid := [
            f"Invalid variable name: {name}" for name in definition["variables"] if name not in self.variables
        ]:
            return self._json(request, {"detail": invalid}, 400)
        self.orders.append({"definition": definition, "statuses": list(self.statuses)})
        return self._json(request, self._entry(len(self.orders)))

    def _entry(self, number):
        order = self.orders[number - 1]
        status, links = order["statuses"][0], {}
        for role, (name, content) in zip(("ddiCodebook", "data"), self.files.items(), strict=True):
            url = f"{self.download_url or self.url}/downloads/ipumsi/api/v1/extracts/{number}/{name}"
            links[role] = {"url": url, "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        return {
            "number": number,
            "status": "completed" if status == "expired" else status,
            "extractDefinition": order["definition"],
            "downloadLinks": links if status == "completed" else {},
        }

    @staticmethod
    def _json(request, body, status=200):
        request.reply(json.dumps(body).encode(), status, {"Content-Type": "application/json"})

"""A draft, driven over HTTP as the console drives it."""

from tests.support import eventually, ok

_PATIENCE = 180


class Draft:
    def __init__(self, worker, **order):
        self.http = worker.http
        self.id = ok(self.http.post("/v1/drafts", json=order))["id"]
        self.path = f"/v1/drafts/{self.id}"

    def get(self, part="", **query):
        return ok(self.http.get(self.path + part, params=query))

    def post(self, part, **body):
        return self.http.post(self.path + part, json=body)

    def upload(self, name, content, to="/files"):
        return self.http.post(self.path + to, params={"name": name}, content=content)

    def read(self, **options):
        ok(self.post("/read", options=options))
        return self.reading()

    def reading(self):
        """Once it has ended."""
        return eventually(lambda: (found := self.get()["reading"])["state"] != "reading" and found, _PATIENCE)

    def choose(self, key=1, **changes):
        path = f"{self.path}/assets/{key}"
        return ok(self.http.put(path, json=self.http.get(path).json().get("choices", {}) | changes))

    def settled(self, key=1):
        def look():
            found = self.get(f"/assets/{key}")
            return found["state"] not in ("training", "going_live") and found

        return eventually(look, _PATIENCE)

    def train(self, key=1):
        ok(self.post(f"/assets/{key}/train"))
        return self.settled(key)

    def go_live(self, key=1, **order):
        ok(self.post(f"/assets/{key}/live", **order))
        return self.settled(key)

    def delete(self):
        return self.http.delete(self.path)

"""These routes annotate an uploaded study as a job, which can be watched and cancelled."""

import atexit
import json
import pickle
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response, UploadFile
from pydantic import BaseModel

from spectrail import InputError
from spectrail.report.workbench import Workbench
from spectrail.server import limits, study_worker
from spectrail.server.libraries import Libraries
from spectrail.server.replies import Reply


class Status(BaseModel):
    id: str
    state: Literal["running", "done", "failed"] = "running"
    step: str = "Starting"
    share: float = 0.0
    error: str | None = None


class Job:
    """The uploads are deleted as soon as the work ends. The result stays in memory."""

    def __init__(self, files: list[UploadFile], fdr: float, libraries: Libraries) -> None:
        self.status, self._folder = (
            Status(id=secrets.token_urlsafe(16)),
            Path(tempfile.mkdtemp(prefix="spectrail-")),
        )
        self.result: tuple[Workbench, dict[str, Any]] | None = None
        for number, file in enumerate(files):
            (folder := self._folder / f"inputs/{number:04}").mkdir(parents=True)
            name = (
                re.split(r"[/\\]", file.filename or "")[-1]
                .encode(errors="replace")[-200:]
                .decode(errors="ignore")
            )
            with (folder / (re.sub(r'[\x00-\x1f:*?"<>|]', "_", name).strip(". ") or "upload")).open(
                "wb"
            ) as copy:
                shutil.copyfileobj(file.file, copy)
        command = [sys.executable, "-P", "-m", study_worker.__name__, str(self._folder), str(fdr)]
        command += [str(library.path) for library in libraries.all]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
        atexit.register(self.cancel)
        threading.Thread(target=self._watch, daemon=True).start()

    def cancel(self) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _watch(self) -> None:
        (timer := threading.Timer(limits.MAX_STUDY_SECONDS, self._process.kill)).daemon = True
        timer.start()
        with self._process:
            for line in self._process.stdout or ():
                self.status = self.status.model_copy(update=json.loads(line))
        timer.cancel()
        try:
            self.result = pickle.loads((self._folder / study_worker.RESULT).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            stopped = (
                f"the study was stopped; this server allows {limits.MAX_STUDY_SECONDS // 60} minutes for one"
            )
            self.status.error = self.status.error or stopped
        shutil.rmtree(self._folder, ignore_errors=True)
        atexit.unregister(self.cancel)
        self.status.state = "done" if self.result else "failed"


def routes(libraries: Libraries) -> APIRouter:
    router, jobs, starting = (
        APIRouter(prefix="/v1/studies", tags=["studies"]),
        dict[str, Job](),
        threading.Lock(),
    )

    def job_of(id: str) -> Job:
        if job := jobs.get(id):
            return job
        raise HTTPException(
            404,
            f"this study was closed, or is not among the last {limits.MAX_STUDIES_KEPT}",
        )

    def result_of(id: str) -> tuple[Workbench, dict[str, Any]]:
        if result := job_of(id).result:
            return result
        raise HTTPException(409, job_of(id).status.error or "the study is not done yet")

    @router.post("")
    def start(files: list[UploadFile], fdr: Annotated[float, Query(gt=0, le=1)] = 0.05) -> Status:
        """Start to annotate runs, or a feature finder's spectra with its table."""
        if len(files) > limits.MAX_STUDY_FILES:
            raise InputError(f"the study is over the limit of {limits.MAX_STUDY_FILES} files")
        with starting:
            ended = [id for id, job in jobs.copy().items() if job.status.state != "running"]
            if len(jobs) - len(ended) >= limits.MAX_STUDIES_AT_ONCE:
                raise HTTPException(
                    429, f"the server is at its limit of {limits.MAX_STUDIES_AT_ONCE} studies at once"
                )
            for id in ended[: max(0, len(jobs) + 1 - limits.MAX_STUDIES_KEPT)]:
                jobs.pop(id, None)
            job = Job(files, fdr, libraries)
            jobs[job.status.id] = job
        return job.status

    @router.get("/{id}")
    async def status(id: str) -> Status:
        """How far the job is."""
        return job_of(id).status

    @router.delete("/{id}")
    def cancel(id: str) -> dict[str, int]:
        """Stop the job if it is running, and forget the study."""
        job_of(id).cancel()
        return {"removed": int(jobs.pop(id, None) is not None)}

    @router.get("/{id}/table", response_model=dict[str, Any])
    def table(id: str) -> Response:
        """The `columns` and `rows` of the table, its `record` of methods, and the network's `edges`."""
        return Reply(result_of(id)[0].table)

    @router.get("/{id}/structures", include_in_schema=False)  # this and the next are for the page alone
    def structures(id: str) -> Response:
        return Reply(result_of(id)[1])

    @router.get("/{id}/features/{row}", include_in_schema=False)
    def feature(id: str, row: int) -> Response:
        if not 0 <= row < len((workbench := result_of(id)[0]).spectra):
            raise HTTPException(404, "the study has no such row")
        return Reply(workbench.detail(row, libraries.all))

    return router

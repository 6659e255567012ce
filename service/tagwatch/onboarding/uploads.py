"""Files on their way into a draft. They stream to disk, under names of our own."""

import asyncio
import hashlib
import os
import re
import secrets
from collections.abc import AsyncIterable, Callable
from typing import BinaryIO

from tagwatch import limits
from tagwatch.errors import ConflictError, InputError, TooLargeError
from tagwatch.onboarding.draft import Draft, TagList, Upload
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.sampling.info import one_line

_BLOCK_BYTES = 2**20


async def add_export(folder: DraftFolder, name: str, chunks: AsyncIterable[bytes], declared: int = 0) -> None:
    """It takes the place of a file with the same name and content, so that a client may try again."""

    def add(draft: Draft, upload: Upload) -> None:
        if all((file.name, file.sha256) != (upload.name, upload.sha256) for file in draft.files):
            _check_export(draft, upload.bytes)
            draft.files.append(upload)

    draft = await asyncio.to_thread(folder.read)
    if draft.sample:
        raise ConflictError("the simulated sample takes no other files; start a new draft for them")
    await _receive(folder, name, chunks, declared, lambda size: _check_export(draft, size), add)


async def add_tag_list(
    folder: DraftFolder, name: str, chunks: AsyncIterable[bytes], declared: int = 0
) -> None:
    def add(draft: Draft, upload: Upload) -> None:
        draft.tag_list = TagList(upload)

    await _receive(folder, name, chunks, declared, _check_tag_list, add)


def new_upload(name: str, size: int, sha256: str) -> Upload:
    shown = one_line(re.split(r"[/\\]", name)[-1])[-limits.NAME_LENGTH :]
    return Upload(f"file-{secrets.token_hex(8)}", shown or "unnamed", size, sha256)


def _check_export(draft: Draft, size: int) -> None:
    if len(draft.files) >= limits.UPLOAD_FILES:
        raise ConflictError(f"a draft takes at most {limits.UPLOAD_FILES} files; put them in one zip file")
    if size + sum(file.bytes for file in draft.files) > limits.UPLOAD_BYTES:
        raise TooLargeError(
            f"the files of one draft may take up {limits.UPLOAD_BYTES / 2**20:,.0f} MiB together; "
            "zip them, or export fewer tags or a shorter time"
        )


def _check_tag_list(size: int) -> None:
    if size > limits.BODY_BYTES:
        raise TooLargeError(f"a tag list may take up {limits.BODY_BYTES >> 20} MiB; is this an export?")


async def _receive(
    folder: DraftFolder,
    name: str,
    chunks: AsyncIterable[bytes],
    declared: int,
    check_size: Callable[[int], None],
    add: Callable[[Draft, Upload], None],
) -> None:
    digest, size, block = hashlib.sha256(), 0, bytearray()

    def write(file: BinaryIO) -> None:
        folder.check_room(len(block))
        file.write(block)
        digest.update(block)
        block.clear()

    def finish(file: BinaryIO) -> None:
        write(file)
        file.flush()
        os.fsync(file.fileno())
        file.close()
        upload = new_upload(name, size, digest.hexdigest())
        with folder.changing() as draft:
            add(draft, upload)
            folder.keep(path, upload.id)

    check_size(declared)
    with folder.unfinished() as path, path.open("xb") as file:
        folder.check_room(declared)
        async for chunk in chunks:
            check_size(size := size + len(chunk))
            block += chunk
            if len(block) >= _BLOCK_BYTES:
                await asyncio.to_thread(write, file)
            os.utime(path)  # However slow, it has not been abandoned.
        if not size:
            raise InputError(f"{new_upload(name, 0, '').name} is empty")
        await asyncio.to_thread(finish, file)

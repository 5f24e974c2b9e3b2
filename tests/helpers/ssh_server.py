"""An SSH server on loopback that runs commands for whoever has its throw-away key."""

import asyncio
import sys
from contextlib import contextmanager, suppress

from servers import free_port, is_listening, started, wait_for


@contextmanager
def ssh_server(folder):
    """Gives the options with which asyncssh logs in."""
    import asyncssh

    key, port = folder / "ssh-key", free_port()
    key.touch(0o600)
    asyncssh.generate_private_key("ssh-ed25519").write_private_key(key)
    with started(sys.executable, __file__, key, port, cwd=folder):
        wait_for(lambda: is_listening(port))
        login = {"port": port, "client_keys": [str(key)], "known_hosts": None}
        yield login | {"agent_path": None, "config": None}


async def run(session):
    pipes = dict.fromkeys(("stdout", "stderr"), asyncio.subprocess.PIPE)
    child = await asyncio.create_subprocess_shell(session.command, **pipes)
    with suppress(OSError):
        await asyncio.gather(copy(child.stdout, session.stdout), copy(child.stderr, session.stderr))
        session.exit(await child.wait())


async def copy(source, target):
    """Waits for the client to read, as sshd does."""
    while data := await source.read(2**16):
        target.write(data)
        await target.drain()


async def serve(file, port):
    import asyncssh

    key = asyncssh.read_private_key(file)
    allowed = asyncssh.import_authorized_keys(key.export_public_key().decode())
    options = {"server_host_keys": [key], "authorized_client_keys": allowed, "encoding": None}
    server = await asyncssh.listen("127.0.0.1", int(port), process_factory=run, **options)
    await server.wait_closed()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))

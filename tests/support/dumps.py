import subprocess

from authwire.local import programs


def psql(url, script):
    command = [_program("psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", url]
    subprocess.run(command, input=script, text=True, check=True, stdout=subprocess.DEVNULL)


def copy_without_rows(source, target):
    psql(target, subprocess.check_output([_program("pg_dump"), "--schema-only", "--no-comments", source], text=True))


def _program(name):
    return (programs.installed() or programs.bundled()) / name

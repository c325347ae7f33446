"""FastAPI with async SQLAlchemy, which emits an event with each new member and receives the webhook.

pip install fastapi uvicorn 'sqlalchemy[asyncio]' asyncpg
export DATABASE_URL=postgresql://...   # the database that Authwire uses
export WEBHOOK_SECRET=whsec_...        # of an endpoint for http://127.0.0.1:8000/webhooks
uvicorn --app-dir examples fastapi_app:app --port 8000
curl http://127.0.0.1:8000/members --json '{"email": "ada@example.com"}'
"""

import os
from contextlib import asynccontextmanager

from fastapi import FastAPI, HTTPException, Request
from pydantic import BaseModel
from sqlalchemy import make_url
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.ext.asyncio import async_sessionmaker, create_async_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

import authwire

WEBHOOK_SECRET = os.environ["WEBHOOK_SECRET"]
engine = create_async_engine(make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+asyncpg"))
Session = async_sessionmaker(engine, expire_on_commit=False)


class Base(DeclarativeBase):
    pass


class Member(Base):
    __tablename__ = "example_member"
    id: Mapped[int] = mapped_column(primary_key=True)
    email: Mapped[str] = mapped_column(unique=True)


class SeenWebhook(Base):
    __tablename__ = "example_seenwebhook"
    id: Mapped[str] = mapped_column(primary_key=True)


class NewMember(BaseModel):
    email: str


@asynccontextmanager
async def lifespan(_):
    async with engine.begin() as conn:  # a real project has migrations for this
        await conn.run_sync(Base.metadata.create_all)
    yield
    await engine.dispose()


app = FastAPI(lifespan=lifespan)


@app.post("/members", status_code=201)
async def add_member(new: NewMember):
    try:
        async with Session.begin() as session:  # the member and the event commit together, or neither does
            member = Member(email=new.email)
            session.add(member)
            await session.flush()  # gives it its id
            await authwire.emit_async(session, "user.created", member.id, {"email": member.email})
    except IntegrityError:
        raise HTTPException(409, "that email is taken") from None
    return {"id": member.id}


@app.post("/webhooks", status_code=204)
async def receive_webhook(request: Request):
    try:
        event = authwire.verify(await request.body(), request.headers, WEBHOOK_SECRET)
    except authwire.VerificationError as error:
        raise HTTPException(401, str(error)) from None
    async with Session.begin() as session:  # the id is stored with the event's effect, so a repeat has none
        note = insert(SeenWebhook).values(id=request.headers["webhook-id"]).on_conflict_do_nothing()
        if await session.scalar(note.returning(SeenWebhook.id)):
            print("received", event["eventType"], event["data"], flush=True)

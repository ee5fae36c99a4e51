from harvestsite.core.work import mail, ticks
from harvestsite.core.work.messages import Queue, task


@task(Queue.CONTROL)
def tick() -> None:
    ticks.run_tick()


@task(Queue.MAIL)
def deliver_mail(mail_id: int) -> None:
    mail.deliver(mail_id)


@ticks.on_tick
def advance_outbox() -> None:
    mail.advance_outbox()

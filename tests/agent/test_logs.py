import structlog
from structlog.testing import CapturingLogger

from agent.logs import log_decisions
from messages.schedules import Alert, Offer
from messages.times import to_instant


def test_an_offers_sentence_stays_out_of_the_log():
    sentence = "van-2 could collect t1 from 12 Via Roma"
    offer = Offer(id="offer-1", vehicle="van-1", message=sentence, moves=())
    alert = Alert(at=to_instant(0), kind="offer", message=sentence, vehicle="van-1", offer=offer)
    written = CapturingLogger()
    log_decisions(structlog.BoundLogger(written, [], {}), [alert])
    (line,) = written.calls
    assert line.kwargs == {"event": "alert", "kind": "offer", "vehicle": "van-1"}

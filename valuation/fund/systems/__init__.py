"""The systems, by the name that a policy gives them."""

from valuation.fund.systems.bolivia import BOLIVIA
from valuation.fund.systems.colombia import COLOMBIA
from valuation.fund.systems.generic import GENERIC
from valuation.fund.systems.hybrid import HYBRID
from valuation.fund.systems.peru import PERU
from valuation.fund.systems.spain import SPAIN
from valuation.fund.systems.uruguay import URUGUAY
from valuation.fund.systems.uruguay_2011 import URUGUAY_2011

SYSTEMS = {
    "spain": SPAIN,
    "uruguay": URUGUAY,
    "uruguay_2011": URUGUAY_2011,
    "peru": PERU,
    "bolivia": BOLIVIA,
    "colombia": COLOMBIA,
    "hybrid": HYBRID,
    "generic": GENERIC,
}

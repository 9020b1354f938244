"""Which of a charger's settings the back end may change. Vendors' names vary, so few may."""

import re
from enum import Enum, auto

from ocpp_adapter import coerce, dialect
from ocpp_adapter.frames import Payload

HEARTBEAT, PING, METER = "heartbeat_s", "ping_s", "meter_interval_s"
PASSWORDS = ("authorizationkey", "securityctrlr.basicauthpassword")
INTERVALS = {
    "heartbeatinterval": HEARTBEAT,
    "ocppcommctrlr.heartbeatinterval": HEARTBEAT,
    "websocketpinginterval": PING,
    "ocppcommctrlr.websocketpinginterval": PING,
    "metervaluesampleinterval": METER,
    "sampleddatactrlr.txupdatedinterval": METER,
}
OUR_MEASURANDS = {
    "metervaluessampleddata": dialect.MEASURANDS,
    "sampleddatactrlr.txupdatedmeasurands": dialect.MEASURANDS,
    "sampleddatactrlr.txstartedmeasurands": dialect.REGISTER,
    "sampleddatactrlr.txendedmeasurands": dialect.REGISTER,
}
_HARMLESS = """
    AllowOfflineTxForUnknownId AuthorizationCacheEnabled AuthorizeRemoteTxRequests BlinkRepeat
    ClockAlignedDataInterval ConnectionTimeOut LightIntensity LocalAuthListEnabled
    LocalAuthorizeOffline LocalPreAuthorize MaxEnergyOnInvalidId MeterValuesAlignedData
    ResetRetries StopTransactionOnEVSideDisconnect StopTransactionOnInvalidId StopTxnAlignedData
    StopTxnSampledData TransactionMessageRetryInterval UnlockConnectorOnEVSideDisconnect
    AlignedDataCtrlr. AuthCacheCtrlr. AuthCtrlr. LocalAuthListCtrlr. ReservationCtrlr.
    ISO15118Ctrlr.PnCEnabled ISO15118Ctrlr.CentralContractValidationAllowed
    ISO15118Ctrlr.ContractValidationOffline OCPPCommCtrlr.MessageAttemptInterval
    OCPPCommCtrlr.OfflineThreshold OCPPCommCtrlr.ResetRetries
    OCPPCommCtrlr.UnlockOnEVSideDisconnect SampledDataCtrlr.SignReadings
    SampledDataCtrlr.TxEndedInterval TxCtrlr.EVConnectionTimeOut TxCtrlr.MaxEnergyOnInvalidId
    TxCtrlr.StopTxOnEVSideDisconnect TxCtrlr.StopTxOnInvalidId
"""
_OF_THE_DISPLAY = "CustomDisplayCostAndPrice DefaultPrice DisplayMessageCtrlr. TariffCostCtrlr."
_FREE, _FREE_IF_IT_BILLS = (set(names.lower().split()) for names in (_HARMLESS, _OF_THE_DISPLAY))
# With fewer, a charger would discard a start or a stop while our disk fails for a moment.
_ATTEMPTS, _FEWEST_ATTEMPTS = ("transactionmessageattempts", "ocppcommctrlr.messageattempts"), 3
# Not even if the operator lists them.
_NEVER = re.compile(
    r"url|uri$|endpoint|network|securityprofile|securityctrlr|identity|chargeboxid|chargepointid"
    r"|smartcharging|chargingschedule|chargeprofile|chargingprofile|clockctrlr|phaserotation"
)


class Rule(Enum):
    PASS = auto()
    PASSWORD = auto()
    INTERVAL = auto()
    MEASURANDS = auto()
    REFUSE = auto()


def name_of(entry: Payload) -> str:
    """A key of 1.6, or a component and variable of 2.0.1, in lower case."""
    if "key" in entry:
        return coerce.word(entry["key"])
    parts = (coerce.table(entry.get(part)).get("name") for part in ("component", "variable"))
    return ".".join(map(coerce.word, parts))


def rule(name: str, value: str, *, bills: bool, allowed: frozenset[str]) -> Rule:
    if name in PASSWORDS:
        return Rule.PASSWORD
    if name in INTERVALS:
        return Rule.INTERVAL
    if name in OUR_MEASURANDS:
        return Rule.MEASURANDS
    if name in _ATTEMPTS:
        return Rule.PASS if (coerce.count(value) or 0) >= _FEWEST_ATTEMPTS else Rule.REFUSE
    # A name that ends in a dot stands for a whole component.
    names = {name, "".join(name.partition(".")[:2])}
    is_free = names & _FREE or (bills and names & _FREE_IF_IT_BILLS) or name in allowed
    return Rule.PASS if is_free and not _NEVER.search(name) else Rule.REFUSE


def union(*lists: str) -> str:
    names = (name.strip() for each in lists for name in each.split(","))
    return ",".join(dict.fromkeys(filter(None, names)))

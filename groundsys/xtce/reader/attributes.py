"""The attributes that the reader knows. Any other becomes a note, since it may mean something."""

# These change no byte, value, guard or alarm, on whichever element they stand.
HARMLESS_ATTRIBUTES = frozenset(
    {
        "changeThreshold",  # we keep every sample
        "characterWidth",  # of the ground system's own variables
        "description",
        "lastEntryForThisArrayInstance",
        "name",
        "numberOfDimensions",  # the DimensionList says the same
        "operationalStatus",
        "persistence",
        "readOnly",  # we set no parameter
        "shortDescription",
        "spaceSystemAtRisk",
        "suspendable",  # we suspend no constraint
    }
)
_RANGE = "minInclusive maxInclusive minExclusive maxExclusive"
_APPLIES = "validRangeAppliesToCalibrated rangeAppliesToCalibrated"
_INSTANCE = "parameterRef argumentRef instance useCalibratedValue"
_TYPE = "baseType initialValue"
# A number's own sizeInBits is only a hint for the ground system's variable.
_OF_TYPES = {
    "Integer": f"{_TYPE} {_APPLIES} signed sizeInBits",
    "Float": f"{_TYPE} {_APPLIES} sizeInBits",
    "String": f"{_TYPE} restrictionPattern",
    "Boolean": f"{_TYPE} oneStringValue zeroStringValue",
    "Array": f"{_TYPE} arrayTypeRef",
    **dict.fromkeys(["Enumerated", "Binary", "AbsoluteTime", "RelativeTime", "Aggregate"], _TYPE),
}
# Elements that share a line have the same attributes. XTCE 1.1's names are among them.
_APPLIED = {
    **{f"{kind}ParameterType {kind}ArgumentType": names for kind, names in _OF_TYPES.items()},
    "RelativeTimeAgumentType": _TYPE,
    "SpaceSystem MathAlgorithm": "",
    "Unit": "factor form power",
    "Encoding": "offset scale units",
    "Enumeration": "label value maxValue",
    "Member": "typeRef initialValue",
    "ValidRange": f"{_RANGE} {_APPLIES}",
    "ValidRangeSet": _APPLIES,
    "SizeRangeInCharacters WatchRange WarningRange DistressRange CriticalRange SevereRange": _RANGE,
    "Range": f"{_RANGE} level rangeForm",
    "BinaryEncoding": "",
    "LeadingSize": "sizeInBitsOfSizeTag",
    "Variable": "maxSizeInBits",
    "CRC": "width reflectData reflectRemainder bitsFromReference reference",
    "Checksum": "hashSizeInBits bitsFromReference reference",
    "Parity": "type bitsFromReference reference",
    "SplineCalibrator": "order extrapolate",
    "SplinePoint": "raw calibrated order",
    "Term": "coefficient exponent",
    "DefaultAlarm ContextAlarm": "defaultAlarmLevel minViolations minConformance",
    "StaticAlarmRanges ChangePerSecondAlarmRanges": "rangeForm timeUnits",
    "ChangeAlarmRanges": (
        "rangeForm changeType changeBasis spanOfInterestInSamples spanOfInterestInSeconds"
    ),
    "EnumerationAlarm": "alarmLevel enumerationLabel enumerationValue",
    "ParameterInstanceRef ArgumentInstanceRef ParameterInstanceRefOperand": _INSTANCE,
    "OffsetFrom": _INSTANCE,
    "Comparison": f"{_INSTANCE} comparisonOperator value",
    "LinearAdjustment": "slope intercept",
    "DiscreteLookupList": "defaultValue",
    "DiscreteLookup Change": "value",
    "Parameter": "parameterTypeRef initialValue",
    "ParameterProperties": "dataSource",
    "SequenceContainer CommandContainer": "abstract idlePattern",
    "BaseContainer ContainerRefEntry ContainerRef OnContainerUpdateTrigger": "containerRef",
    "ParameterRefEntry ArrayParameterRefEntry OnParameterUpdateTrigger": "parameterRef",
    "ArgumentRefEntry ArrayArgumentRefEntry": "argumentRef parameterRef",
    "FixedValueEntry": "binaryValue sizeInBits",
    "LocationInContainerInBits": "referenceLocation",
    "Offset": "offsetSizeInBits",
    "MathOperation": "outputParameterRef",
    "TriggerSet": "",
    "MetaCommand": "abstract",
    "BaseMetaCommand": "metaCommandRef",
    "ArgumentAssignment": "argumentName argumentValue",
    "Argument": "argumentTypeRef initialValue",
    "TransmissionConstraint": "timeOut",
    "DefaultSignificance Significance": "consequenceLevel reasonForWarning",
    "CheckWindow": "timeToStartChecking timeToStopChecking",
}
# By tag, in lower case. An element that is not here has no attributes, or is judged as a whole.
KNOWN_ATTRIBUTES = {
    tag: frozenset(name.lower() for name in (*names.split(), *HARMLESS_ATTRIBUTES))
    for tags, names in _APPLIED.items()
    for tag in tags.split()
}

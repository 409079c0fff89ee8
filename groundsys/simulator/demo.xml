<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Demo" shortDescription="The simulated satellites of groundsys">
  <AncillaryDataSet>
    <AncillaryData name="groundsys.dialect">schema</AncillaryData>
  </AncillaryDataSet>
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="U1" signed="false">
        <IntegerDataEncoding sizeInBits="1"/>
      </IntegerParameterType>
      <IntegerParameterType name="U2" signed="false">
        <IntegerDataEncoding sizeInBits="2"/>
      </IntegerParameterType>
      <IntegerParameterType name="U3" signed="false">
        <IntegerDataEncoding sizeInBits="3"/>
      </IntegerParameterType>
      <IntegerParameterType name="U8" signed="false">
        <IntegerDataEncoding sizeInBits="8"/>
      </IntegerParameterType>
      <IntegerParameterType name="U11" signed="false">
        <IntegerDataEncoding sizeInBits="11"/>
      </IntegerParameterType>
      <IntegerParameterType name="U14" signed="false">
        <IntegerDataEncoding sizeInBits="14"/>
      </IntegerParameterType>
      <IntegerParameterType name="U16" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
      </IntegerParameterType>
      <IntegerParameterType name="U32" signed="false">
        <IntegerDataEncoding sizeInBits="32"/>
      </IntegerParameterType>
      <IntegerParameterType name="U64" signed="false" sizeInBits="64">
        <IntegerDataEncoding sizeInBits="64"/>
      </IntegerParameterType>
      <AbsoluteTimeParameterType name="Time_Code">
        <Encoding scale="0.0000152587890625">
          <IntegerDataEncoding sizeInBits="48"/>
        </Encoding>
        <ReferenceTime>
          <Epoch>2020-01-01T00:00:00Z</Epoch>
        </ReferenceTime>
      </AbsoluteTimeParameterType>
      <AbsoluteTimeParameterType name="Seconds">
        <Encoding>
          <IntegerDataEncoding sizeInBits="32"/>
        </Encoding>
        <ReferenceTime>
          <Epoch>2020-01-01T00:00:00Z</Epoch>
        </ReferenceTime>
      </AbsoluteTimeParameterType>
      <BooleanParameterType name="Switch" zeroStringValue="OFF" oneStringValue="ON">
        <IntegerDataEncoding sizeInBits="8"/>
      </BooleanParameterType>
      <EnumeratedParameterType name="Mode">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="NOMINAL"/>
          <Enumeration value="1" label="SAFE"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <FloatParameterType name="Battery_Voltage">
        <UnitSet><Unit>V</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <DefaultAlarm minViolations="2">
          <StaticAlarmRanges>
            <WarningRange minInclusive="26" maxInclusive="30.5"/>
            <CriticalRange minInclusive="24" maxInclusive="32"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="Current">
        <UnitSet><Unit>A</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <IntegerParameterType name="Charge" signed="false">
        <UnitSet><Unit>%</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="8"/>
        <DefaultAlarm>
          <StaticAlarmRanges>
            <WarningRange minInclusive="30"/>
            <CriticalRange minInclusive="15"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </IntegerParameterType>
      <FloatParameterType name="Battery_Temperature">
        <UnitSet><Unit>°C</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.01"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <DefaultAlarm minViolations="2">
          <StaticAlarmRanges>
            <WarningRange minInclusive="0" maxInclusive="35"/>
            <CriticalRange minInclusive="-10" maxInclusive="45"/>
          </StaticAlarmRanges>
          <ChangeAlarmRanges spanOfInterestInSeconds="60">
            <WarningRange maxInclusive="0.5"/>
          </ChangeAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="Power">
        <UnitSet><Unit>W</Unit></UnitSet>
      </FloatParameterType>
      <FloatParameterType name="Detector_Temperature">
        <UnitSet><Unit>°C</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="8">
          <DefaultCalibrator>
            <SplineCalibrator>
              <SplinePoint raw="0" calibrated="-60"/>
              <SplinePoint raw="64" calibrated="-32"/>
              <SplinePoint raw="128" calibrated="-16"/>
              <SplinePoint raw="192" calibrated="0"/>
              <SplinePoint raw="255" calibrated="30"/>
            </SplineCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <DefaultAlarm>
          <StaticAlarmRanges>
            <WarningRange minInclusive="-35" maxInclusive="-5"/>
            <CriticalRange minInclusive="-45" maxInclusive="10"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="Pointing_Error">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
        <DefaultAlarm minViolations="3">
          <StaticAlarmRanges>
            <WarningRange maxInclusive="0.5"/>
            <CriticalRange maxInclusive="2"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="Rate">
        <UnitSet><Unit>deg/s</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.0001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <AggregateParameterType name="Body_Rate">
        <MemberList>
          <Member name="x" typeRef="Rate"/>
          <Member name="y" typeRef="Rate"/>
          <Member name="z" typeRef="Rate"/>
        </MemberList>
      </AggregateParameterType>
      <FloatParameterType name="Signal">
        <UnitSet><Unit>dB-Hz</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="8">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.25"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <DefaultAlarm minViolations="3">
          <StaticAlarmRanges>
            <WarningRange minInclusive="35"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="High_Voltage">
        <UnitSet><Unit>V</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.1"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <IntegerParameterType name="Count_Rate" signed="false">
        <UnitSet><Unit>1/s</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16"/>
      </IntegerParameterType>
      <EnumeratedParameterType name="Unit">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="BATTERY"/>
          <Enumeration value="1" label="SOLAR_ARRAY"/>
          <Enumeration value="2" label="HEATER"/>
          <Enumeration value="3" label="GYRO"/>
          <Enumeration value="4" label="TERMINAL"/>
          <Enumeration value="5" label="DETECTOR"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <EnumeratedParameterType name="Severity">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="NORMAL"/>
          <Enumeration value="1" label="WARNING"/>
          <Enumeration value="2" label="CRITICAL"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <EnumeratedParameterType name="Fault_Code">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="CELL_SHORT"/>
          <Enumeration value="1" label="OVERCURRENT"/>
          <Enumeration value="2" label="NO_RESPONSE"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <ArrayParameterType name="Spectrum" arrayTypeRef="U16">
        <DimensionList>
          <Dimension>
            <StartingIndex><FixedValue>0</FixedValue></StartingIndex>
            <EndingIndex>
              <DynamicValue>
                <ParameterInstanceRef parameterRef="Channels"/>
                <LinearAdjustment slope="1" intercept="-1"/>
              </DynamicValue>
            </EndingIndex>
          </Dimension>
        </DimensionList>
      </ArrayParameterType>
      <FloatParameterType name="Right_Ascension">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="32">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.0001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <FloatParameterType name="Declination">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="32" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.0001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <FloatParameterType name="Error_Radius">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.01"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <FloatParameterType name="Significance">
        <UnitSet><Unit>sigma</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.1"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <ArrayParameterType name="Light_Curve" arrayTypeRef="U16">
        <DimensionList>
          <Dimension>
            <StartingIndex><FixedValue>0</FixedValue></StartingIndex>
            <EndingIndex>
              <FixedValue>999</FixedValue>
            </EndingIndex>
          </Dimension>
        </DimensionList>
      </ArrayParameterType>
      <FloatParameterType name="Kilometres">
        <UnitSet><Unit>km</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <FloatParameterType name="Kilometres_A_Second">
        <UnitSet><Unit>km/s</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <AggregateParameterType name="Position">
        <MemberList>
          <Member name="x" typeRef="Kilometres"/>
          <Member name="y" typeRef="Kilometres"/>
          <Member name="z" typeRef="Kilometres"/>
        </MemberList>
      </AggregateParameterType>
      <AggregateParameterType name="Velocity">
        <MemberList>
          <Member name="x" typeRef="Kilometres_A_Second"/>
          <Member name="y" typeRef="Kilometres_A_Second"/>
          <Member name="z" typeRef="Kilometres_A_Second"/>
        </MemberList>
      </AggregateParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="Battery_Voltage" parameterTypeRef="Battery_Voltage" shortDescription="Voltage of the battery bus">
        <ParameterProperties><SystemName>Power</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Battery_Current" parameterTypeRef="Current" shortDescription="Positive while charging">
        <ParameterProperties><SystemName>Power</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Battery_Power" parameterTypeRef="Power" shortDescription="Worked out on the ground from voltage and current">
        <ParameterProperties dataSource="derived"><SystemName>Power</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Battery_Charge" parameterTypeRef="Charge" shortDescription="State of charge">
        <ParameterProperties><SystemName>Power</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Solar_Current" parameterTypeRef="Current" shortDescription="From both wings">
        <ParameterProperties><SystemName>Power</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Battery_Temperature" parameterTypeRef="Battery_Temperature">
        <ParameterProperties><SystemName>Thermal</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Detector_Temperature" parameterTypeRef="Detector_Temperature">
        <ParameterProperties><SystemName>Thermal</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Heater" parameterTypeRef="Switch" shortDescription="The battery heater">
        <ParameterProperties><SystemName>Thermal</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Pointing_Error" parameterTypeRef="Pointing_Error" shortDescription="From the commanded direction">
        <ParameterProperties><SystemName>Attitude</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Body_Rate" parameterTypeRef="Body_Rate" shortDescription="From the gyros">
        <ParameterProperties><SystemName>Attitude</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Signal_Strength" parameterTypeRef="Signal" shortDescription="Of the best BeiDou satellite">
        <ParameterProperties><SystemName>Radio</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="BeiDou_In_View" parameterTypeRef="U8" shortDescription="Satellites above the antenna mask">
        <ParameterProperties><SystemName>Radio</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Payload_Power" parameterTypeRef="Switch">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Detector_Voltage" parameterTypeRef="High_Voltage" shortDescription="Bias of the photomultipliers">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Count_Rate" parameterTypeRef="Count_Rate">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Target" parameterTypeRef="U64" shortDescription="Its number in the catalogue">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Channels" parameterTypeRef="U16" shortDescription="In the latest spectrum">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Spectrum" parameterTypeRef="Spectrum" shortDescription="Counts in each energy channel">
        <ParameterProperties><SystemName>Payload</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Mode" parameterTypeRef="Mode">
        <ParameterProperties><SystemName>Computer</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Commands_Executed" parameterTypeRef="U16" shortDescription="Since the last start">
        <ParameterProperties><SystemName>Computer</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Commands_Refused" parameterTypeRef="U16" shortDescription="Since the last start">
        <ParameterProperties><SystemName>Computer</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Uploaded_Bytes" parameterTypeRef="U32" shortDescription="Of the latest upload">
        <ParameterProperties><SystemName>Computer</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Fault_Time" parameterTypeRef="Seconds">
        <ParameterProperties><SystemName>Fault report</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Fault_Unit" parameterTypeRef="Unit">
        <ParameterProperties><SystemName>Fault report</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Fault_Severity" parameterTypeRef="Severity">
        <ParameterProperties><SystemName>Fault report</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Fault_Code" parameterTypeRef="Fault_Code">
        <ParameterProperties><SystemName>Fault report</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Observed_Target" parameterTypeRef="U64" shortDescription="The last that was observed">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Trigger_Time" parameterTypeRef="Time_Code" shortDescription="Of the latest burst">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Burst_RA" parameterTypeRef="Right_Ascension" shortDescription="J2000">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Burst_Dec" parameterTypeRef="Declination" shortDescription="J2000">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Burst_Error" parameterTypeRef="Error_Radius">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Burst_Significance" parameterTypeRef="Significance">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Light_Curve" parameterTypeRef="Light_Curve" shortDescription="Counts in bins of 64 ms, from 8 s before the trigger">
        <ParameterProperties><SystemName>Science</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Position" parameterTypeRef="Position" shortDescription="Earth-fixed, from the GNSS receiver">
        <ParameterProperties><SystemName>Navigation</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Velocity" parameterTypeRef="Velocity" shortDescription="Earth-fixed, from the GNSS receiver">
        <ParameterProperties><SystemName>Navigation</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Version" parameterTypeRef="U3">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Type" parameterTypeRef="U1">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Secondary_Header" parameterTypeRef="U1">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="APID" parameterTypeRef="U11">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Sequence_Flags" parameterTypeRef="U2">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Sequence_Count" parameterTypeRef="U14">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Length" parameterTypeRef="U16">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
      <Parameter name="Time" parameterTypeRef="Time_Code" shortDescription="On board">
        <ParameterProperties><SystemName>Packet header</SystemName></ParameterProperties>
      </Parameter>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="Packet" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="Version"/>
          <ParameterRefEntry parameterRef="Type"/>
          <ParameterRefEntry parameterRef="Secondary_Header"/>
          <ParameterRefEntry parameterRef="APID"/>
          <ParameterRefEntry parameterRef="Sequence_Flags"/>
          <ParameterRefEntry parameterRef="Sequence_Count"/>
          <ParameterRefEntry parameterRef="Length"/>
          <ParameterRefEntry parameterRef="Time"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="Housekeeping">
        <EntryList>
          <ParameterRefEntry parameterRef="Mode"/>
          <ParameterRefEntry parameterRef="Commands_Executed"/>
          <ParameterRefEntry parameterRef="Commands_Refused"/>
          <ParameterRefEntry parameterRef="Uploaded_Bytes"/>
          <ParameterRefEntry parameterRef="Battery_Voltage"/>
          <ParameterRefEntry parameterRef="Battery_Current"/>
          <ParameterRefEntry parameterRef="Battery_Charge"/>
          <ParameterRefEntry parameterRef="Solar_Current"/>
          <ParameterRefEntry parameterRef="Battery_Temperature"/>
          <ParameterRefEntry parameterRef="Detector_Temperature"/>
          <ParameterRefEntry parameterRef="Heater"/>
          <ParameterRefEntry parameterRef="Pointing_Error"/>
          <ParameterRefEntry parameterRef="Body_Rate"/>
          <ParameterRefEntry parameterRef="Signal_Strength"/>
          <ParameterRefEntry parameterRef="BeiDou_In_View"/>
          <ParameterRefEntry parameterRef="Payload_Power"/>
          <ParameterRefEntry parameterRef="Detector_Voltage"/>
          <ParameterRefEntry parameterRef="Count_Rate"/>
          <ParameterRefEntry parameterRef="Target"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="100"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Fault_Report">
        <AncillaryDataSet>
          <AncillaryData name="fault.time">Fault_Time</AncillaryData>
          <AncillaryData name="fault.unit">Fault_Unit</AncillaryData>
          <AncillaryData name="fault.severity">Fault_Severity</AncillaryData>
          <AncillaryData name="fault.code">Fault_Code</AncillaryData>
        </AncillaryDataSet>
        <EntryList>
          <ParameterRefEntry parameterRef="Fault_Time"/>
          <ParameterRefEntry parameterRef="Fault_Unit"/>
          <ParameterRefEntry parameterRef="Fault_Severity"/>
          <ParameterRefEntry parameterRef="Fault_Code"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="200"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Science">
        <EntryList>
          <ParameterRefEntry parameterRef="Channels"/>
          <ArrayParameterRefEntry parameterRef="Spectrum"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="300"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Burst">
        <EntryList>
          <ParameterRefEntry parameterRef="Trigger_Time"/>
          <ParameterRefEntry parameterRef="Burst_RA"/>
          <ParameterRefEntry parameterRef="Burst_Dec"/>
          <ParameterRefEntry parameterRef="Burst_Error"/>
          <ParameterRefEntry parameterRef="Burst_Significance"/>
          <ArrayParameterRefEntry parameterRef="Light_Curve"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="400"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Observation_Report">
        <EntryList>
          <ParameterRefEntry parameterRef="Observed_Target"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="500"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Navigation">
        <EntryList>
          <ParameterRefEntry parameterRef="Position"/>
          <ParameterRefEntry parameterRef="Velocity"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria>
            <Comparison parameterRef="APID" value="600"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
    <AlgorithmSet>
      <MathAlgorithm name="Battery_Power">
        <MathOperation outputParameterRef="Battery_Power">
          <ParameterInstanceRefOperand parameterRef="Battery_Voltage"/>
          <ParameterInstanceRefOperand parameterRef="Battery_Current"/>
          <Operator>*</Operator>
          <TriggerSet><OnContainerUpdateTrigger containerRef="Housekeeping"/></TriggerSet>
        </MathOperation>
      </MathAlgorithm>
    </AlgorithmSet>
  </TelemetryMetaData>
  <CommandMetaData>
    <ArgumentTypeSet>
      <IntegerArgumentType name="U8" signed="false">
        <IntegerDataEncoding sizeInBits="8"/>
      </IntegerArgumentType>
      <IntegerArgumentType name="U16" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
      </IntegerArgumentType>
      <IntegerArgumentType name="U64" signed="false" sizeInBits="64">
        <IntegerDataEncoding sizeInBits="64"/>
      </IntegerArgumentType>
      <BooleanArgumentType name="Switch" zeroStringValue="OFF" oneStringValue="ON">
        <IntegerDataEncoding sizeInBits="8"/>
      </BooleanArgumentType>
      <AbsoluteTimeArgumentType name="Seconds">
        <Encoding>
          <IntegerDataEncoding sizeInBits="32"/>
        </Encoding>
        <ReferenceTime>
          <Epoch>2020-01-01T00:00:00Z</Epoch>
        </ReferenceTime>
      </AbsoluteTimeArgumentType>
      <FloatArgumentType name="High_Voltage">
        <UnitSet><Unit>V</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.1"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <ValidRangeSet>
          <ValidRange minInclusive="500" maxInclusive="1200"/>
        </ValidRangeSet>
      </FloatArgumentType>
      <FloatArgumentType name="Right_Ascension">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="32">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.0001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <ValidRangeSet>
          <ValidRange minInclusive="0" maxInclusive="360"/>
        </ValidRangeSet>
      </FloatArgumentType>
      <FloatArgumentType name="Declination">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="32" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term exponent="1" coefficient="0.0001"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <ValidRangeSet>
          <ValidRange minInclusive="-90" maxInclusive="90"/>
        </ValidRangeSet>
      </FloatArgumentType>
      <IntegerArgumentType name="Exposure" signed="false">
        <UnitSet><Unit>s</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16"/>
        <ValidRangeSet>
          <ValidRange minInclusive="10" maxInclusive="30000"/>
        </ValidRangeSet>
      </IntegerArgumentType>
      <IntegerArgumentType name="Apid" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
        <ValidRangeSet>
          <ValidRange minInclusive="0" maxInclusive="2046"/>
        </ValidRangeSet>
      </IntegerArgumentType>
      <IntegerArgumentType name="Sequence_Count" signed="false">
        <IntegerDataEncoding sizeInBits="16"/>
        <ValidRangeSet>
          <ValidRange minInclusive="0" maxInclusive="16383"/>
        </ValidRangeSet>
      </IntegerArgumentType>
      <IntegerArgumentType name="Packets" signed="false">
        <IntegerDataEncoding sizeInBits="8"/>
        <ValidRangeSet>
          <ValidRange minInclusive="1" maxInclusive="50"/>
        </ValidRangeSet>
      </IntegerArgumentType>
      <BinaryArgumentType name="Packet">
        <BinaryDataEncoding>
          <SizeInBits>
            <DynamicValue>
              <ArgumentInstanceRef argumentRef="Length"/>
              <LinearAdjustment slope="8"/>
            </DynamicValue>
          </SizeInBits>
        </BinaryDataEncoding>
      </BinaryArgumentType>
    </ArgumentTypeSet>
    <MetaCommandSet>
      <MetaCommand name="Command" shortDescription="A space packet to APID 50. The ground system fills in its count and length" abstract="true">
        <ArgumentList>
          <Argument name="Code" argumentTypeRef="U8"/>
        </ArgumentList>
        <CommandContainer name="Command_Packet">
          <EntryList>
            <FixedValueEntry name="Header" binaryValue="1032C0000000" sizeInBits="48"/>
            <ArgumentRefEntry argumentRef="Code"/>
          </EntryList>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Run_Sequence" shortDescription="Triggers a sequence that is stored on board" abstract="true">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="1"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Sequence" argumentTypeRef="U8"/>
        </ArgumentList>
        <CommandContainer name="Run_Sequence_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Sequence"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Safe_Mode" shortDescription="Triggers the stored sequence that switches the payload off and faces the Sun">
        <BaseMetaCommand metaCommandRef="Run_Sequence">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Sequence" argumentValue="1"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <CommandContainer name="Safe_Mode_Packet">
          <EntryList/>
          <BaseContainer containerRef="Run_Sequence_Packet"/>
        </CommandContainer>
        <DefaultSignificance consequenceLevel="critical" reasonForWarning="It ends the observation that is under way."/>
        <VerifierSet>
          <CompleteVerifier>
            <Comparison parameterRef="Mode" value="SAFE"/>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Nominal_Mode" shortDescription="Triggers the stored sequence that resumes science">
        <BaseMetaCommand metaCommandRef="Run_Sequence">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Sequence" argumentValue="0"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <CommandContainer name="Nominal_Mode_Packet">
          <EntryList/>
          <BaseContainer containerRef="Run_Sequence_Packet"/>
        </CommandContainer>
        <TransmissionConstraintList>
          <TransmissionConstraint timeOut="PT1M">
            <Comparison parameterRef="Battery_Voltage" value="26" comparisonOperator="&gt;="/>
          </TransmissionConstraint>
        </TransmissionConstraintList>
        <DefaultSignificance consequenceLevel="vital"/>
        <VerifierSet>
          <CompleteVerifier>
            <Comparison parameterRef="Mode" value="NOMINAL"/>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Ping" shortDescription="Does nothing but count">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="0"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <CommandContainer name="Ping_Packet">
          <EntryList/>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
        <VerifierSet>
          <CompleteVerifier>
            <ParameterValueChange>
              <ParameterRef parameterRef="Commands_Executed"/>
              <Change value="1"/>
            </ParameterValueChange>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Set_Heater" shortDescription="Switches the battery heater">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="2"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="State" argumentTypeRef="Switch"/>
        </ArgumentList>
        <CommandContainer name="Set_Heater_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="State"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
        <VerifierSet>
          <CompleteVerifier>
            <BooleanExpression>
              <Condition>
                <ParameterInstanceRef parameterRef="Heater"/>
                <ComparisonOperator>==</ComparisonOperator>
                <ParameterInstanceRef parameterRef="/yamcs/cmd/arg/State"/>
              </Condition>
            </BooleanExpression>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Set_Detector_Voltage" shortDescription="Sets the bias of the photomultipliers">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="3"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Voltage" argumentTypeRef="High_Voltage"/>
        </ArgumentList>
        <CommandContainer name="Set_Detector_Voltage_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Voltage"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
        <TransmissionConstraintList>
          <TransmissionConstraint timeOut="PT10S">
            <Comparison parameterRef="Mode" value="NOMINAL"/>
          </TransmissionConstraint>
        </TransmissionConstraintList>
        <VerifierSet>
          <CompleteVerifier>
            <ParameterValueChange>
              <ParameterRef parameterRef="Commands_Executed"/>
              <Change value="1"/>
            </ParameterValueChange>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Observe" shortDescription="Points at a target">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="4"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Target" argumentTypeRef="U64" shortDescription="Its number in the catalogue"/>
          <Argument name="RA" argumentTypeRef="Right_Ascension"/>
          <Argument name="Dec" argumentTypeRef="Declination"/>
          <Argument name="Exposure" argumentTypeRef="Exposure"/>
        </ArgumentList>
        <CommandContainer name="Observe_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Target"/>
            <ArgumentRefEntry argumentRef="RA"/>
            <ArgumentRefEntry argumentRef="Dec"/>
            <ArgumentRefEntry argumentRef="Exposure"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
        <VerifierSet>
          <CompleteVerifier>
            <BooleanExpression>
              <Condition>
                <ParameterInstanceRef parameterRef="Target"/>
                <ComparisonOperator>==</ComparisonOperator>
                <ParameterInstanceRef parameterRef="/yamcs/cmd/arg/Target"/>
              </Condition>
            </BooleanExpression>
            <CheckWindow timeToStopChecking="PT2M"/>
          </CompleteVerifier>
        </VerifierSet>
      </MetaCommand>
      <MetaCommand name="Cancel_Observation" shortDescription="Forgets a stored observation, or ends one that is under way">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="7"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Target" argumentTypeRef="U64" shortDescription="Its number in the catalogue"/>
        </ArgumentList>
        <CommandContainer name="Cancel_Observation_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Target"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Resend" shortDescription="Sends recorded packets again">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="5"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Apid" argumentTypeRef="Apid"/>
          <Argument name="First" argumentTypeRef="Sequence_Count"/>
          <Argument name="Count" argumentTypeRef="Packets"/>
        </ArgumentList>
        <CommandContainer name="Resend_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Apid"/>
            <ArgumentRefEntry argumentRef="First"/>
            <ArgumentRefEntry argumentRef="Count"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Store_Command" shortDescription="Keeps a command, to run it at a time">
        <BaseMetaCommand metaCommandRef="Command">
          <ArgumentAssignmentList>
            <ArgumentAssignment argumentName="Code" argumentValue="6"/>
          </ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="Time" argumentTypeRef="Seconds"/>
          <Argument name="Length" argumentTypeRef="U16"/>
          <Argument name="Command" argumentTypeRef="Packet"/>
        </ArgumentList>
        <CommandContainer name="Store_Command_Packet">
          <EntryList>
            <ArgumentRefEntry argumentRef="Time"/>
            <ArgumentRefEntry argumentRef="Length"/>
            <ArgumentRefEntry argumentRef="Command"/>
          </EntryList>
          <BaseContainer containerRef="Command_Packet"/>
        </CommandContainer>
      </MetaCommand>
    </MetaCommandSet>
  </CommandMetaData>
</SpaceSystem>

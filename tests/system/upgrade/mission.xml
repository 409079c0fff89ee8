<?xml version='1.0' encoding='UTF-8'?>
<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Mission">
 <TelemetryMetaData>
  <ParameterTypeSet>
   <IntegerParameterType name="U5" signed="false">
    <IntegerDataEncoding sizeInBits="5"/>
   </IntegerParameterType>
   <IntegerParameterType name="U8" signed="false">
    <IntegerDataEncoding sizeInBits="8"/>
   </IntegerParameterType>
   <IntegerParameterType name="U11" signed="false">
    <IntegerDataEncoding sizeInBits="11"/>
   </IntegerParameterType>
   <IntegerParameterType name="U32" signed="false">
    <IntegerDataEncoding sizeInBits="32"/>
   </IntegerParameterType>
   <IntegerParameterType name="U48" signed="false">
    <IntegerDataEncoding sizeInBits="48"/>
   </IntegerParameterType>
   <FloatParameterType name="Volts">
    <UnitSet>
     <Unit>V</Unit>
    </UnitSet>
    <IntegerDataEncoding sizeInBits="8">
     <DefaultCalibrator>
      <PolynomialCalibrator>
       <Term exponent="1" coefficient="0.5"/>
      </PolynomialCalibrator>
     </DefaultCalibrator>
    </IntegerDataEncoding>
    <DefaultAlarm minViolations="2" minConformance="4">
     <StaticAlarmRanges>
      <WarningRange minInclusive="26"/>
     </StaticAlarmRanges>
    </DefaultAlarm>
   </FloatParameterType>
   <IntegerParameterType name="Degrees" signed="false">
    <IntegerDataEncoding sizeInBits="8"/>
    <DefaultAlarm minViolations="3">
     <StaticAlarmRanges>
      <CriticalRange maxInclusive="60"/>
     </StaticAlarmRanges>
    </DefaultAlarm>
   </IntegerParameterType>
   <EnumeratedParameterType name="Mode">
    <IntegerDataEncoding sizeInBits="8"/>
    <EnumerationList>
     <Enumeration value="0" label="NOMINAL"/>
     <Enumeration value="1" label="SAFE"/>
    </EnumerationList>
   </EnumeratedParameterType>
   <StringParameterType name="Text">
    <StringDataEncoding>
     <SizeInBits>
      <TerminationChar>00</TerminationChar>
     </SizeInBits>
    </StringDataEncoding>
   </StringParameterType>
   <AbsoluteTimeParameterType name="Time">
    <Encoding>
     <IntegerDataEncoding sizeInBits="64"/>
    </Encoding>
    <ReferenceTime>
     <Epoch>2020-01-01</Epoch>
    </ReferenceTime>
   </AbsoluteTimeParameterType>
   <FloatParameterType name="Angle">
    <UnitSet>
     <Unit>deg</Unit>
    </UnitSet>
    <FloatDataEncoding sizeInBits="32"/>
   </FloatParameterType>
   <ArrayParameterType name="Counts" arrayTypeRef="U8">
    <DimensionList>
     <Dimension>
      <StartingIndex>
       <FixedValue>0</FixedValue>
      </StartingIndex>
      <EndingIndex>
       <FixedValue>3</FixedValue>
      </EndingIndex>
     </Dimension>
    </DimensionList>
   </ArrayParameterType>
  </ParameterTypeSet>
  <ParameterSet>
   <Parameter name="Flags" parameterTypeRef="U5"/>
   <Parameter name="APID" parameterTypeRef="U11"/>
   <Parameter name="Count_And_Length" parameterTypeRef="U32"/>
   <Parameter name="Time_Code" parameterTypeRef="U48"/>
   <Parameter name="Volts" parameterTypeRef="Volts"/>
   <Parameter name="Degrees" parameterTypeRef="Degrees"/>
   <Parameter name="Mode" parameterTypeRef="Mode"/>
   <Parameter name="Table" parameterTypeRef="U8"/>
   <Parameter name="Text" parameterTypeRef="Text"/>
   <Parameter name="Trigger_Time" parameterTypeRef="Time"/>
   <Parameter name="RA" parameterTypeRef="Angle"/>
   <Parameter name="Dec" parameterTypeRef="Angle"/>
   <Parameter name="Light_Curve" parameterTypeRef="Counts"/>
   <Parameter name="Target" parameterTypeRef="U32"/>
  </ParameterSet>
  <ContainerSet>
   <SequenceContainer name="Head" abstract="true">
    <EntryList>
     <ParameterRefEntry parameterRef="Flags"/>
     <ParameterRefEntry parameterRef="APID"/>
     <ParameterRefEntry parameterRef="Count_And_Length"/>
     <ParameterRefEntry parameterRef="Time_Code"/>
    </EntryList>
   </SequenceContainer>
   <SequenceContainer name="Power">
    <EntryList>
     <ParameterRefEntry parameterRef="Volts"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="1"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
   <SequenceContainer name="Heat">
    <EntryList>
     <ParameterRefEntry parameterRef="Degrees"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="2"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
   <SequenceContainer name="Status">
    <EntryList>
     <ParameterRefEntry parameterRef="Mode"/>
     <ParameterRefEntry parameterRef="Table"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="3"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
   <SequenceContainer name="Log">
    <EntryList>
     <ParameterRefEntry parameterRef="Text"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="4"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
   <SequenceContainer name="Burst">
    <EntryList>
     <ParameterRefEntry parameterRef="Trigger_Time"/>
     <ParameterRefEntry parameterRef="RA"/>
     <ParameterRefEntry parameterRef="Dec"/>
     <ParameterRefEntry parameterRef="Light_Curve"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="5"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
   <SequenceContainer name="Report">
    <EntryList>
     <ParameterRefEntry parameterRef="Target"/>
    </EntryList>
    <BaseContainer containerRef="Head">
     <RestrictionCriteria>
      <Comparison parameterRef="APID" value="6"/>
     </RestrictionCriteria>
    </BaseContainer>
   </SequenceContainer>
  </ContainerSet>
 </TelemetryMetaData>
 <CommandMetaData>
  <ArgumentTypeSet>
   <IntegerArgumentType name="U8" signed="false">
    <IntegerDataEncoding sizeInBits="8"/>
   </IntegerArgumentType>
   <IntegerArgumentType name="U32" signed="false">
    <IntegerDataEncoding sizeInBits="32"/>
   </IntegerArgumentType>
   <FloatArgumentType name="Angle">
    <FloatDataEncoding sizeInBits="32"/>
   </FloatArgumentType>
   <StringArgumentType name="Text">
    <StringDataEncoding>
     <SizeInBits>
      <TerminationChar>00</TerminationChar>
     </SizeInBits>
    </StringDataEncoding>
   </StringArgumentType>
  </ArgumentTypeSet>
  <MetaCommandSet>
   <MetaCommand name="Ping">
    <ArgumentList>
     <Argument name="Echo" argumentTypeRef="U8"/>
    </ArgumentList>
    <CommandContainer name="Ping">
     <EntryList>
      <FixedValueEntry binaryValue="1005C000000001" sizeInBits="56"/>
      <ArgumentRefEntry argumentRef="Echo"/>
     </EntryList>
    </CommandContainer>
   </MetaCommand>
   <MetaCommand name="Safe">
    <CommandContainer name="Safe">
     <EntryList>
      <FixedValueEntry binaryValue="1005C000000002" sizeInBits="56"/>
     </EntryList>
    </CommandContainer>
    <DefaultSignificance consequenceLevel="critical"/>
   </MetaCommand>
   <MetaCommand name="Load">
    <ArgumentList>
     <Argument name="Number" argumentTypeRef="U8"/>
     <Argument name="Content" argumentTypeRef="Text"/>
    </ArgumentList>
    <CommandContainer name="Load">
     <EntryList>
      <FixedValueEntry binaryValue="1005C000000003" sizeInBits="56"/>
      <ArgumentRefEntry argumentRef="Number"/>
      <ArgumentRefEntry argumentRef="Content"/>
     </EntryList>
    </CommandContainer>
    <VerifierSet>
     <CompleteVerifier>
      <BooleanExpression>
       <Condition>
        <ParameterInstanceRef parameterRef="Table"/>
        <ComparisonOperator>==</ComparisonOperator>
        <ArgumentInstanceRef argumentRef="Number"/>
       </Condition>
      </BooleanExpression>
      <CheckWindow timeToStopChecking="PT1H"/>
     </CompleteVerifier>
    </VerifierSet>
   </MetaCommand>
   <MetaCommand name="Observe">
    <ArgumentList>
     <Argument name="Target" argumentTypeRef="U32"/>
     <Argument name="RA" argumentTypeRef="Angle"/>
     <Argument name="Dec" argumentTypeRef="Angle"/>
    </ArgumentList>
    <CommandContainer name="Observe">
     <EntryList>
      <FixedValueEntry binaryValue="1005C000000004" sizeInBits="56"/>
      <ArgumentRefEntry argumentRef="Target"/>
      <ArgumentRefEntry argumentRef="RA"/>
      <ArgumentRefEntry argumentRef="Dec"/>
     </EntryList>
    </CommandContainer>
   </MetaCommand>
  </MetaCommandSet>
 </CommandMetaData>
</SpaceSystem>

<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="230.00,0.00" convBoundary="0.00,0.00,730.00,300.00" origBoundary="-230.00,0.00,500.00,300.00" projParameter="!"/>

    <edge id=":a_0" function="internal">
        <lane id=":a_0_0" index="0" speed="13.89" length="0.10" shape="230.00,-8.00 230.00,-8.00"/>
        <lane id=":a_0_1" index="1" speed="13.89" length="0.10" shape="230.00,-4.80 230.00,-4.80"/>
        <lane id=":a_0_2" index="2" speed="13.89" length="0.10" shape="230.00,-1.60 230.00,-1.60"/>
    </edge>
    <edge id=":b_0" function="internal">
        <lane id=":b_0_0" index="0" speed="13.89" length="14.86" shape="426.00,-8.00 430.32,-7.50 433.20,-6.40 436.08,-5.30 440.40,-4.80"/>
        <lane id=":b_0_1" index="1" speed="13.89" length="14.86" shape="426.00,-4.80 430.32,-4.30 433.20,-3.20 436.08,-2.10 440.40,-1.60"/>
    </edge>
    <edge id=":b_2" function="internal">
        <lane id=":b_2_0" index="0" speed="8.00" length="14.19" shape="426.00,-4.80 429.85,-4.25 432.60,-2.60 434.25,0.15 434.80,4.00"/>
        <lane id=":b_2_1" index="1" speed="6.51" length="9.03" shape="426.00,-1.60 428.45,-1.25 430.20,-0.20 431.25,1.55 431.60,4.00"/>
    </edge>

    <edge id="in" from="a" to="b" priority="-1">
        <lane id="in_0" index="0" speed="13.89" length="196.00" shape="230.00,-8.00 426.00,-8.00"/>
        <lane id="in_1" index="1" speed="13.89" length="196.00" shape="230.00,-4.80 426.00,-4.80"/>
        <lane id="in_2" index="2" speed="13.89" length="196.00" shape="230.00,-1.60 426.00,-1.60"/>
    </edge>
    <edge id="left" from="b" to="n" priority="-1">
        <lane id="left_0" index="0" speed="13.89" length="296.00" shape="434.80,4.00 434.80,300.00"/>
        <lane id="left_1" index="1" speed="13.89" length="296.00" shape="431.60,4.00 431.60,300.00"/>
    </edge>
    <edge id="out" from="b" to="d" priority="-1">
        <lane id="out_0" index="0" speed="13.89" length="289.60" shape="440.40,-4.80 730.00,-4.80"/>
        <lane id="out_1" index="1" speed="13.89" length="289.60" shape="440.40,-1.60 730.00,-1.60"/>
    </edge>
    <edge id="up" from="z" to="a" priority="-1">
        <lane id="up_0" index="0" speed="13.89" length="230.00" shape="0.00,-8.00 230.00,-8.00"/>
        <lane id="up_1" index="1" speed="13.89" length="230.00" shape="0.00,-4.80 230.00,-4.80"/>
        <lane id="up_2" index="2" speed="13.89" length="230.00" shape="0.00,-1.60 230.00,-1.60"/>
    </edge>

    <tlLogic id="b" type="static" programID="0" offset="0">
        <phase duration="35" state="GGrr"/>
        <phase duration="28" state="GGGG"/>
        <phase duration="3"  state="yyyy"/>
        <phase duration="33" state="rrrr"/>
    </tlLogic>

    <junction id="a" type="priority" x="230.00" y="0.00" incLanes="up_0 up_1 up_2" intLanes=":a_0_0 :a_0_1 :a_0_2" shape="230.00,0.00 230.00,-9.60 230.00,0.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="b" type="traffic_light" x="430.00" y="0.00" incLanes="in_0 in_1 in_2" intLanes=":b_0_0 :b_0_1 :b_2_0 :b_2_1" shape="430.00,4.00 436.40,4.00 436.84,1.78 437.40,1.00 438.18,0.44 439.18,0.11 440.40,0.00 440.40,-6.40 437.28,-6.64 435.03,-7.23 431.37,-8.77 429.12,-9.36 426.00,-9.60 426.00,0.00 428.22,0.44 429.00,1.00 429.56,1.78 429.89,2.78">
        <request index="0" response="0000" foes="0000" cont="0"/>
        <request index="1" response="0000" foes="0000" cont="0"/>
        <request index="2" response="0000" foes="0000" cont="0"/>
        <request index="3" response="0000" foes="0000" cont="0"/>
    </junction>
    <junction id="d" type="dead_end" x="730.00" y="0.00" incLanes="out_0 out_1" intLanes="" shape="730.00,-6.40 730.00,0.00"/>
    <junction id="n" type="dead_end" x="430.00" y="300.00" incLanes="left_0 left_1" intLanes="" shape="436.40,300.00 430.00,300.00"/>
    <junction id="z" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-9.60"/>

    <connection from="in" to="out" fromLane="0" toLane="0" via=":b_0_0" tl="b" linkIndex="0" dir="s" state="O"/>
    <connection from="in" to="out" fromLane="1" toLane="1" via=":b_0_1" tl="b" linkIndex="1" dir="s" state="O"/>
    <connection from="in" to="left" fromLane="1" toLane="0" via=":b_2_0" tl="b" linkIndex="2" dir="l" state="O"/>
    <connection from="in" to="left" fromLane="2" toLane="1" via=":b_2_1" tl="b" linkIndex="3" dir="l" state="O"/>
    <connection from="up" to="in" fromLane="0" toLane="0" via=":a_0_0" dir="s" state="M"/>
    <connection from="up" to="in" fromLane="1" toLane="1" via=":a_0_1" dir="s" state="M"/>
    <connection from="up" to="in" fromLane="2" toLane="2" via=":a_0_2" dir="s" state="M"/>

    <connection from=":a_0" to="in" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":a_0" to="in" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":a_0" to="in" fromLane="2" toLane="2" dir="s" state="M"/>
    <connection from=":b_0" to="out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":b_0" to="out" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":b_2" to="left" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":b_2" to="left" fromLane="1" toLane="1" dir="l" state="M"/>

</net>

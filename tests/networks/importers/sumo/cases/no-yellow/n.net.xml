<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,500.00,0.00" origBoundary="0.00,0.00,500.00,0.00" projParameter="!"/>

    <edge id=":b_0" function="internal">
        <lane id=":b_0_0" index="0" speed="11.11" length="0.10" shape="300.00,-1.60 300.00,-1.60"/>
    </edge>

    <edge id="in" from="a" to="b" priority="-1">
        <lane id="in_0" index="0" speed="11.11" length="300.00" shape="0.00,-1.60 300.00,-1.60"/>
    </edge>
    <edge id="out" from="b" to="c" priority="-1">
        <lane id="out_0" index="0" speed="11.11" length="200.00" shape="300.00,-1.60 500.00,-1.60"/>
    </edge>

    <tlLogic id="b" type="static" programID="0" offset="0">
        <phase duration="10" state="G"/>
        <phase duration="70" state="r"/>
    </tlLogic>

    <junction id="a" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-3.20"/>
    <junction id="b" type="traffic_light" x="300.00" y="0.00" incLanes="in_0" intLanes=":b_0_0" shape="300.00,0.00 300.00,-3.20 300.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="c" type="dead_end" x="500.00" y="0.00" incLanes="out_0" intLanes="" shape="500.00,-3.20 500.00,0.00"/>

    <connection from="in" to="out" fromLane="0" toLane="0" via=":b_0_0" tl="b" linkIndex="0" dir="s" state="O"/>

    <connection from=":b_0" to="out" fromLane="0" toLane="0" dir="s" state="M"/>

</net>

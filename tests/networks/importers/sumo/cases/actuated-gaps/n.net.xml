<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="400.00,400.00" convBoundary="0.00,0.00,600.00,600.00" origBoundary="-400.00,-400.00,200.00,200.00" projParameter="!"/>

    <edge id=":c_0" function="internal">
        <lane id=":c_0_0" index="0" speed="13.89" length="17.60" shape="408.00,386.40 408.00,404.00"/>
        <lane id=":c_0_1" index="1" speed="13.89" length="17.60" shape="404.80,386.40 404.80,404.00"/>
        <lane id=":c_0_2" index="2" speed="13.89" length="17.60" shape="401.60,386.40 401.60,404.00"/>
    </edge>
    <edge id=":c_3" function="internal">
        <lane id=":c_3_0" index="0" speed="13.89" length="17.60" shape="396.00,392.00 413.60,392.00"/>
        <lane id=":c_3_1" index="1" speed="13.89" length="17.60" shape="396.00,395.20 413.60,395.20"/>
        <lane id=":c_3_2" index="2" speed="13.89" length="17.60" shape="396.00,398.40 413.60,398.40"/>
    </edge>

    <edge id="ce" from="c" to="e" priority="-1">
        <lane id="ce_0" index="0" speed="13.89" length="186.40" shape="413.60,392.00 600.00,392.00"/>
        <lane id="ce_1" index="1" speed="13.89" length="186.40" shape="413.60,395.20 600.00,395.20"/>
        <lane id="ce_2" index="2" speed="13.89" length="186.40" shape="413.60,398.40 600.00,398.40"/>
    </edge>
    <edge id="cn" from="c" to="n" priority="-1">
        <lane id="cn_0" index="0" speed="13.89" length="196.00" shape="408.00,404.00 408.00,600.00"/>
        <lane id="cn_1" index="1" speed="13.89" length="196.00" shape="404.80,404.00 404.80,600.00"/>
        <lane id="cn_2" index="2" speed="13.89" length="196.00" shape="401.60,404.00 401.60,600.00"/>
    </edge>
    <edge id="sc" from="s" to="c" priority="-1">
        <lane id="sc_0" index="0" speed="13.89" length="386.40" shape="408.00,0.00 408.00,386.40"/>
        <lane id="sc_1" index="1" speed="13.89" length="386.40" shape="404.80,0.00 404.80,386.40"/>
        <lane id="sc_2" index="2" speed="13.89" length="386.40" shape="401.60,0.00 401.60,386.40"/>
    </edge>
    <edge id="wc" from="w" to="c" priority="-1">
        <lane id="wc_0" index="0" speed="13.89" length="396.00" shape="0.00,392.00 396.00,392.00"/>
        <lane id="wc_1" index="1" speed="13.89" length="396.00" shape="0.00,395.20 396.00,395.20"/>
        <lane id="wc_2" index="2" speed="13.89" length="396.00" shape="0.00,398.40 396.00,398.40"/>
    </edge>

    <tlLogic id="c" type="actuated" programID="0" offset="0">
        <phase duration="24" state="GGGrrr" minDur="5" maxDur="50"/>
        <phase duration="3"  state="yyyrrr"/>
        <phase duration="24" state="rrrGGG" minDur="5" maxDur="50"/>
        <phase duration="3"  state="rrryyy"/>
    </tlLogic>

    <junction id="c" type="traffic_light" x="400.00" y="400.00" incLanes="sc_0 sc_1 sc_2 wc_0 wc_1 wc_2" intLanes=":c_0_0 :c_0_1 :c_0_2 :c_3_0 :c_3_1 :c_3_2" shape="400.00,404.00 409.60,404.00 410.04,401.78 410.60,401.00 411.38,400.44 412.38,400.11 413.60,400.00 413.60,390.40 411.38,389.96 410.60,389.40 410.04,388.62 409.71,387.62 409.60,386.40 400.00,386.40 399.56,388.62 399.00,389.40 398.22,389.96 397.22,390.29 396.00,390.40 396.00,400.00 398.22,400.44 399.00,401.00 399.56,401.78 399.89,402.78">
        <request index="0" response="000000" foes="111000" cont="0"/>
        <request index="1" response="000000" foes="111000" cont="0"/>
        <request index="2" response="000000" foes="111000" cont="0"/>
        <request index="3" response="000111" foes="000111" cont="0"/>
        <request index="4" response="000111" foes="000111" cont="0"/>
        <request index="5" response="000111" foes="000111" cont="0"/>
    </junction>
    <junction id="e" type="dead_end" x="600.00" y="400.00" incLanes="ce_0 ce_1 ce_2" intLanes="" shape="600.00,390.40 600.00,400.00"/>
    <junction id="n" type="dead_end" x="400.00" y="600.00" incLanes="cn_0 cn_1 cn_2" intLanes="" shape="409.60,600.00 400.00,600.00"/>
    <junction id="s" type="dead_end" x="400.00" y="0.00" incLanes="" intLanes="" shape="400.00,0.00 409.60,0.00"/>
    <junction id="w" type="dead_end" x="0.00" y="400.00" incLanes="" intLanes="" shape="0.00,400.00 0.00,390.40"/>

    <connection from="sc" to="cn" fromLane="0" toLane="0" via=":c_0_0" tl="c" linkIndex="0" dir="s" state="O"/>
    <connection from="sc" to="cn" fromLane="1" toLane="1" via=":c_0_1" tl="c" linkIndex="1" dir="s" state="O"/>
    <connection from="sc" to="cn" fromLane="2" toLane="2" via=":c_0_2" tl="c" linkIndex="2" dir="s" state="O"/>
    <connection from="wc" to="ce" fromLane="0" toLane="0" via=":c_3_0" tl="c" linkIndex="3" dir="s" state="o"/>
    <connection from="wc" to="ce" fromLane="1" toLane="1" via=":c_3_1" tl="c" linkIndex="4" dir="s" state="o"/>
    <connection from="wc" to="ce" fromLane="2" toLane="2" via=":c_3_2" tl="c" linkIndex="5" dir="s" state="o"/>

    <connection from=":c_0" to="cn" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_0" to="cn" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":c_0" to="cn" fromLane="2" toLane="2" dir="s" state="M"/>
    <connection from=":c_3" to="ce" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_3" to="ce" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":c_3" to="ce" fromLane="2" toLane="2" dir="s" state="M"/>

</net>
